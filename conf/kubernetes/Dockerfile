# Adds sparkgeo to a Spark image that has Python 3.10 or later. Make the bundle for that image's Python:
#
#   sparkgeo bundle --python-version 3.10 --platform linux-x86_64
#   docker build --file conf/kubernetes/Dockerfile --tag spark-with-sparkgeo .
ARG SPARK_IMAGE=spark:4.0.1-python3
FROM ${SPARK_IMAGE}

USER root
# The plugin finds a bundle of this name beside its jar.
COPY sparkgeo-bundle.zip /opt/spark/jars/
RUN cd /opt/spark/jars \
    && python3 -c "import zipfile; zipfile.ZipFile('sparkgeo-bundle.zip').extract('sparkgeo.jar')" \
    && chmod a+r sparkgeo.jar sparkgeo-bundle.zip \
    && python3 -I -S sparkgeo-bundle.zip /tmp/check sparkgeo.engine.probe \
    && rm -r /tmp/check
USER spark
