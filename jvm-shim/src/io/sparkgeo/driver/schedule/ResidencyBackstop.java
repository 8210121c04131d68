package io.sparkgeo.driver.schedule;

import io.sparkgeo.internals.residency.AllowedSites;
import io.sparkgeo.internals.residency.JobRules;
import org.apache.spark.SparkContext;
import org.apache.spark.scheduler.SparkListener;
import org.apache.spark.scheduler.SparkListenerJobStart;

/** Once the plugin has stood down, cancels each job that asks for residency. Uses no scheduler internals. */
public final class ResidencyBackstop extends SparkListener {
  private final SparkContext context;
  private final JobRules rules;
  private final String why;

  public ResidencyBackstop(SparkContext context, JobRules rules, String why) {
    this.context = context;
    this.rules = rules;
    this.why = why;
  }

  @Override
  public void onJobStart(SparkListenerJobStart job) {
    AllowedSites rule = rules.of(job.properties());
    if (rule != null) {
      context.cancelJob(job.jobId(), Residency.cannotEnforce(rule, why));
    }
  }
}
