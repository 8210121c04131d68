# An application for the Kubeflow Spark operator, on the image that the Dockerfile here builds.
apiVersion: sparkoperator.k8s.io/v1beta2
kind: SparkApplication
metadata:
  name: report
  namespace: jobs
spec:
  type: Python
  mode: cluster
  image: spark-with-sparkgeo
  sparkVersion: 4.0.1
  mainApplicationFile: local:///opt/spark/examples/src/main/python/pi.py
  sparkConf:
    spark.plugins: io.sparkgeo.SparkGeoPlugin
    spark.sparkgeo.topology: auto
    spark.sparkgeo.objective: cost
  driver:
    serviceAccount: spark
    memory: 2g
    memoryOverhead: 1200m  # 300 MB of it for the engine
  executor:
    instances: 6
    cores: 4
    memory: 8g
