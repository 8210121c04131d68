"""Every threshold that placement goes by, each with its reason."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from sparkgeo.model.network import Network


@dataclass(frozen=True)
class Tuning:
    # The user's settings, which settings.json explains.

    min_gain: float
    order: Literal["fair", "mean"]
    plan_s: float
    decision_timeout_s: float
    given_min_input_bytes: float | None

    # What is too small to plan.

    #: A transfer this short is lost in the noise of launching tasks.
    negligible_transfer_s: float = 0.1
    #: On fast links that would be a lot of bytes, which still have a price.
    most_negligible_bytes: float = 1e6
    #: For the same reason, the cost objective plans results that have this many times less input.
    cost_input_divisor: int = 100
    #: With this much queued on a link, even a tiny stage is planned: its few bytes could wait behind that.
    congested_s: float = 0.5

    # How long to search.

    #: `plan_s` is for this many tasks. More get more time, up to the next share of `decision_timeout_s`.
    tasks_per_plan_time: int = 1000
    longest_plan_share: float = 0.25
    #: A bundle counts as at most this many tasks. A fuller one is no harder to place.
    most_tasks_timed_per_bundle: int = 3
    #: A search's time and memory grow with (task, site) pairs. Beyond this many, it moves bundles of tasks.
    most_searched_pairs: int = 250_000
    #: With fewer bundles than this for each site, they would be too coarse to balance the sites' loads.
    fewest_bundles_per_site: int = 50
    #: Tasks are alike if this many of their largest sources agree, with shares rounded to this many steps.
    sources_compared: int = 4
    share_steps: int = 6
    #: With more tasks than this, a single one hardly matters and the planner's fluid model is close enough.
    most_tasks_to_polish: int = 300
    #: Nor does one in more waves than this. A later review plans the last of them again.
    most_waves_to_polish: int = 8
    #: High enough that the latest ends dominate, low enough that a tie for latest does not block a move.
    lateness_power: int = 8
    #: A move must cut the lateness by this share, so that tasks do not leave their data for nothing.
    least_improvement: float = 0.01
    #: Whole waves take longer than the planner's model says, so a deadline is tightened this often, each
    #: time by the overrun and by this factor more.
    deadline_tries: int = 3
    deadline_tightening: float = 0.98
    #: The planner does not see broadcasts. A stage that waits this share of its time for them is also tried
    #: on only its best few sites.
    notable_broadcast_share: float = 0.2
    most_sites_tried: int = 4

    # What a plan must gain.

    #: A plan replaces another only for this gain, so that noise in the estimates does not flip it to and fro.
    replan_gain: float = 0.04
    #: No gain below this is worth the risk of a wrong estimate.
    least_gain_s: float = 0.1
    #: A plan that is no faster is still enforced if it moves at most this share of the bytes.
    fewer_bytes: float = 0.5
    #: A task that leaves its data cannot be called back, so it does so only for at least these gains.
    roaming_gain: float = 0.2
    least_roaming_gain_s: float = 1.0
    #: Costs this close count as equal. Without it, noise in even data would pile a stage on one site.
    cost_tolerance: float = 0.03
    #: Placements of a query tie if they differ by this share of what placing blindly would cost. The idlest
    #: sites win a tie, so that queries spread over the cluster.
    query_tie_share: float = 0.01

    # Where a task counts as being at its data.

    #: A task's home is a site with this share of its input: the rest costs little wherever it is.
    home_share: float = 0.9
    #: Spark packs small files from several sites into one task. Its homes have this share of the most at any.
    nearly_as_much: float = 0.75
    #: A stage has data to stay at if more than this share of its input lies in some site.
    mostly_placed_share: float = 0.5

    # Forecasts, and how wrong they can plausibly be.

    #: Spark's own placement is random, so its forecast is a mean over plays. Luck counts for more with few
    #: tasks, so those are played until this many have been.
    fewest_spark_plays: int = 3
    spark_played_tasks: int = 16
    #: A task that has outlived its estimate is expected to go on for this share of the excess.
    overdue_share: float = 0.5
    #: With luck in the holders that Spark picks, a broadcast takes only this share of the expected time.
    lucky_broadcast_share: float = 0.5
    #: An output may be smaller than expected by these factors. Statistics say little of what a filter keeps.
    learnt_output_error: float = 1.5
    guessed_output_error: float = 4.0

    # The order of queries.

    #: Two queries contend for a link if each needs it for this long. Below that, order changes nothing.
    contended_s: float = 0.1
    #: A held stage waits for the order, so a query is cut to its busiest links and the search is short.
    most_links_ordered: int = 12
    order_budget_s: float = 0.005
    #: Shortest first would starve a long query, so one that has waited this multiple of its link time leads.
    overdue_multiple: float = 4

    # Scan tasks by site.

    #: A task may be this many times the size of Spark's largest, if that saves a wave.
    task_growth: float = 1.25
    #: Uneven tasks cost the most if a slot gets through its input as slowly as this.
    slowest_scan_bytes_per_s: float = 6e6

    # Merging within a site.

    #: What a stage takes to start and end, and how fast a slot merges compressed partial aggregates.
    extra_stage_s: float = 0.2
    merged_bytes_per_s: float = 15e6
    #: A sample takes about 0.1 s, and is lost if keys do not repeat. So this much must be there to gain.
    least_sampled_gain_s: float = 0.75
    #: Those times include a round trip to the driver as short as this.
    near_round_trip_s: float = 0.01
    #: A stage's first tasks are launched, look up and fetch their code and their input's places, and report.
    round_trips_per_stage: int = 5
    #: A sample is a stage that may be lost, so what it waits for the driver counts this many times.
    sample_risk_multiple: float = 3.0
    #: It queues behind other jobs like any stage, but is given up after this long.
    sample_wait_s: float = 10.0
    #: A sample's sizes are rounded by up to a tenth, so one that shrinks by less than this proves nothing.
    most_kept_share: float = 0.8
    #: For the cost objective: a smaller saving is not worth a stage.
    least_merged_saving_bytes: float = 1e6
    #: The least and the most that one task merges, as Spark sizes a coalesced partition.
    least_merge_task_bytes: float = 1e6
    most_merge_task_bytes: float = 64e6
    #: Each pair of a task and a map takes some bytes of the stage's binary.
    most_merge_reads: int = 200_000

    # Joins.

    #: Another way must take this share less time or money than Spark's.
    least_join_gain: float = 0.2
    #: Bytes have a price even when time is the objective, so a way that sends more must gain this.
    least_dearer_join_gain: float = 0.5
    #: A reducer this many times the typical one's size has keys that a sample would miss.
    hot_reducer_multiple: float = 4.0
    #: With fewer reducers, a filter's sample would itself send much of what it could save.
    most_sampled_share: float = 0.1
    #: Spark's own limit for a runtime filter.
    most_filter_keys: int = 4_000_000
    #: A hash table has its rows, and for each an address, a length and its place in the index.
    table_bytes_per_row: float = 48.0
    table_growth: float = 2.0
    #: The index compresses badly, so a table is larger on a link than its rows are.
    sent_index_bytes_per_row: float = 8.0
    built_rows_per_s: float = 1e6
    #: Tables that Spark did not choose take at most this share of memory. The driver also holds their rows.
    table_memory_share: float = 0.3
    #: A quarter of Spark's limit. With the bytes for each row, this is far below its limit on rows too.
    most_table_bytes: float = 2e9
    #: A broadcast must be this many times within the limits on its size and time.
    broadcast_margin: float = 3.0
    #: Rows take about this many times the bytes in a shuffle that they take in a file.
    shuffled_to_stored: float = 2.0
    #: Rows go to a table only if, at worst, they are this many times its size.
    most_rewritten_multiple: float = 20.0

    # Broadcasts.

    #: The cost objective keeps a stage out of a site for the sake of a table only if that is this large.
    least_priced_broadcast_bytes: float = 1e5
    #: Waiting for another executor's copy takes a few round trips. A piece must need its link for longer.
    awaited_piece_s: float = 0.02
    #: Asking the driver again takes about a tenth of this.
    least_awaited_bytes: float = 8e3
    #: A fetcher counts as stalled after the grace, plus this multiple of the time that its link needs.
    fetch_grace_s: float = 2.0
    fetch_patience: float = 3.0
    #: A copy is relayed by another site only if both hops together take this share of the direct time.
    relayed_time_share: float = 0.7

    # Compression.

    #: On links up to this rate, zstd saves more time than it takes of a few cores.
    fastest_compressed_bytes_per_s: float = 62.5e6
    #: Higher levels take much more CPU, and save little on a shuffle's small blocks.
    zstd_level: int = 1

    @staticmethod
    def of(settings: Mapping[str, Any]) -> "Tuning":
        """Take what `parse_settings` returns."""
        return Tuning(
            min_gain=settings["minGain"],
            order=settings["order"],
            plan_s=settings["planTime"],
            decision_timeout_s=settings["decisionTimeout"],
            given_min_input_bytes=settings["minInput"],
        )

    def at_distance(self, round_trip_s: float) -> "Tuning":
        """Return the thresholds for executors that are this far from the driver."""
        waits_s = self.round_trips_per_stage * max(round_trip_s - self.near_round_trip_s, 0.0)
        return replace(
            self,
            extra_stage_s=self.extra_stage_s + waits_s,
            least_sampled_gain_s=self.least_sampled_gain_s + self.sample_risk_multiple * waits_s,
        )

    def plan_budget_s(self, task_count: int, bundle_count: int) -> float:
        timed_count = min(task_count, self.most_tasks_timed_per_bundle * bundle_count)
        scaled_s = self.plan_s * timed_count / self.tasks_per_plan_time
        return max(self.plan_s, min(scaled_s, self.longest_plan_share * self.decision_timeout_s))

    def most_bundles(self, site_count: int) -> int:
        return max(self.most_searched_pairs // site_count, self.fewest_bundles_per_site * site_count)

    def min_input_bytes(self, network: Network) -> int:
        if self.given_min_input_bytes is not None:
            return int(self.given_min_input_bytes)
        slowest_bytes = network.path_bytes_per_s.min() * self.negligible_transfer_s
        return int(min(slowest_bytes, self.most_negligible_bytes))
