"""The problem files of `sparkgeo plan`."""
