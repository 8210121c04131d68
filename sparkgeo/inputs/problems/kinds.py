"""Opens a problem file, and recognises one that is meant for another command."""

from collections.abc import Sequence

from sparkgeo.inputs.text.files import FilePath, read_document
from sparkgeo.inputs.text.nodes import Node
from sparkgeo.inputs.topology.file import check_version
from sparkgeo.model.wording import fold

#: Each kind of `sparkgeo plan`, whose command is in `cli/plan`, and the key that marks a file of that kind.
KEY_OF_KIND = {
    "fair": "jobs",
    "stage": "jobs",
    "shuffle": "data",
    "dag": "stages",
    "queries": "queries",
    "route": "datacenters",
    "balance": "servers",
}


def open_problem(
    path: FilePath, max_bytes: int, required: Sequence[str], optional: Sequence[str]
) -> tuple[Node, dict[str, Node]]:
    """Return the document and its top-level fields. The first of `required` marks its kind."""
    root = read_document(path, max_bytes)
    check_version(root)
    keys = set(map(fold, root.entries()))
    if required[0] not in keys and (others := sorted(keys.intersection(KEY_OF_KIND.values()))):
        kinds = "` or `".join(kind for kind, key in KEY_OF_KIND.items() if key == others[0])
        raise root.error(
            f"it has `{others[0]}` and no `{required[0]}`, so it is another kind of problem. "
            f"Use `sparkgeo plan {kinds}`."
        )
    return root, root.fields((*required, *optional), required)
