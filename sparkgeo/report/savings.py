"""What the plans saved or lost in all, in figures and in words."""

from collections import Counter
from collections.abc import Sequence

from sparkgeo.model.units import format_cost, format_seconds, format_size
from sparkgeo.report.stages import NOTICEABLE_S, Estimate, StageAccount, phases

#: How the reasons begin for which a healthy plugin leaves a stage to Spark.
NOTHING_TO_GAIN = ("it has too little input", "a plan would gain too little", "its input is in no site")


def saving(stages: Sequence[StageAccount]) -> Estimate:
    """Stages that overlap save as much time as the best of them, less what the worst of them lost."""
    total = Estimate()
    for phase in phases(stages):
        own = [saved for stage in phase if (saved := stage.saving)]
        seconds = [0.0, *(saved.seconds for saved in own)]
        total = total.plus(_together(max(seconds) + min(seconds), own))
    return total


def predicted_saving(stages: Sequence[StageAccount]) -> Estimate:
    """The same by the forecasts alone, as they were before the stages ran."""
    total = Estimate()
    for phase in phases(stages):
        own = [saved for stage in phase if (saved := stage.predicted_saving)]
        total = total.plus(_together(max((saved.seconds for saved in own), default=0.0), own))
    return total


def verdict(stages: Sequence[StageAccount], *, observing: bool) -> str:
    total, planned = saving(stages), [stage for stage in stages if stage.action]
    slower = [stage for stage in stages if stage.lost_s]
    parts = _in_words(total)
    if not parts and not slower:
        if any(stage.seconds is None for stage in planned):
            return "None yet: a planned stage has not ended."
        if planned and not any(stage.succeeded for stage in planned):
            return "Nothing can be said: no planned stage succeeded."
        return _without_saving(stages, observing=observing)

    share, amounts = f"{len(planned)} of {len(stages)} stages", ", ".join(parts or ["no less time"])
    if observing:
        return f"Enforcing would have changed {share}, for about {amounts} than Spark's own placement."
    is_loss = total.seconds <= -NOTICEABLE_S
    lead = "A loss of time: plans" if is_loss else "Plans"
    sentences = [f"{lead} for {share} meant about {amounts} than Spark's own placement."]
    if slower:
        worst = max(slower, key=lambda stage: stage.lost_s)
        which = f"{len(slower)} stages" if slower[1:] else f"Stage {worst.id}"
        by = f"stage {worst.id} most of all, by" if slower[1:] else "by"
        lost = format_seconds(worst.lost_s)
        sentences.append(f"{which} took longer than the estimate for Spark's placement, {by} {lost}.")
    # A wide gap shows that the forecasts were off, and so how far to trust the one for Spark.
    predicted_s = predicted_saving(stages).seconds
    if abs(predicted_s) >= NOTICEABLE_S and abs(total.seconds - predicted_s) > abs(predicted_s) / 2:
        sentences.append(f"The plans had predicted {_in_words(Estimate(predicted_s))[0]}.")
    if is_loss:
        sentences.append("Spark alone may have been as slow: only a run without the plugin can tell.")
    return " ".join(sentences)


def _together(seconds: float, savings: Sequence[Estimate]) -> Estimate:
    return Estimate(seconds, sum(one.cross_site_bytes for one in savings), sum(one.cost for one in savings))


def _in_words(saved: Estimate) -> list[str]:
    def sign(amount: float) -> str:
        return "less" if amount > 0 else "more"

    parts = []
    if abs(saved.seconds) >= NOTICEABLE_S:
        parts.append(f"{format_seconds(abs(saved.seconds))} {sign(saved.seconds)} time")
    if abs(saved.cross_site_bytes) >= 1000:
        parts.append(
            f"{format_size(abs(saved.cross_site_bytes))} {sign(saved.cross_site_bytes)} across sites"
        )
    if parts and abs(saved.cost) > 1e-9:
        parts.append(f"{format_cost(abs(saved.cost))} {sign(saved.cost)} cost")
    return parts


def _without_saving(stages: Sequence[StageAccount], *, observing: bool) -> str:
    """A stage that could not be planned is no evidence that there was nothing to gain."""
    unjudged = [
        stage
        for stage in stages
        if stage.predicted is None and stage.reasons and not stage.reasons[0].startswith(NOTHING_TO_GAIN)
    ]
    compared = any(stage.predicted for stage in stages)
    if unjudged:
        reason = Counter(stage.reasons[0] for stage in unjudged).most_common(1)[0][0].rstrip(".")
        lead = "No saving where plans were made, but" if compared else "Nothing can be said:"
        return f"{lead} {len(unjudged)} of {len(stages)} stages could not be planned ({reason})."
    if not compared:
        return "No saving: no stage had enough input in a site to be planned."
    if observing:
        return "Enforcing would have saved nothing."
    return "No saving: Spark's own placement was as good."
