"""What several of these formats have in common."""

from streamgc._formats.edgewriter import EdgeWriter


def weight_of(writer: EdgeWriter, value: object, is_loop: bool, place: str) -> float:
    """`writer.weight`, but a loop may have the distance 0, which has no inverse."""
    is_excused = (
        is_loop and writer.hints.weight_transform == "inverse" and not str(value).strip("+-0. ")
    )
    return 0.0 if is_excused else writer.weight(value, place)


def refuse_more_graphs(writer: EdgeWriter, place: str) -> None:
    if not writer.hints.insist:
        advice = "Save each in a file of its own, or pass --insist to read the first alone"
        raise writer.fault(place, "a second graph starts here", advice)
