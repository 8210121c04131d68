package io.sparkgeo.driver;

import io.sparkgeo.internals.AllowedSites;
import io.sparkgeo.internals.JobRules;
import org.apache.spark.SparkContext;
import org.apache.spark.scheduler.SparkListener;
import org.apache.spark.scheduler.SparkListenerJobStart;

/** Once the plugin has stood down, cancels each job that asks for residency. Uses no scheduler internals. */
final class ResidencyBackstop extends SparkListener {
  private final SparkContext context;
  private final JobRules rules;
  private final String why;

  ResidencyBackstop(SparkContext context, JobRules rules, String why) {
    this.context = context;
    this.rules = rules;
    this.why = why;
  }

  @Override
  public void onJobStart(SparkListenerJobStart job) {
    AllowedSites rule = rules.of(job.properties(), null);
    if (rule != null) {
      context.cancelJob(job.jobId(), Residency.cannotEnforce(rule, why));
    }
  }
}
