"""What the engine knows of the cluster, its queries and their stages."""
