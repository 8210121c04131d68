"""The soak: seeded random queries under faults, compared with a Spark that has no plugin.

| Modules | Their job |
|---|---|
| `tables`, `sql`, `queries`, `faults` | What a seed stands for |
| `answers`, `workload`, `sabotage`, `box`, `usage` | Run inside a driver |
| `cluster`, `references`, `spark_record`, `plugin_record`, `piece` | Start Spark, and read what it did |
| `progress`, `verdicts`, `summary` | Keep the results and judge them |
"""
