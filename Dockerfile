# The image of the Helm chart: docker build -t annuum:0.2.0 .
ARG BASE=python:3.11-slim

FROM ${BASE} AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/annuum && /opt/annuum/bin/pip install --no-cache-dir -c constraints.txt .

FROM ${BASE}
RUN useradd --uid 10001 --user-group --create-home annuum
COPY --from=build /opt/annuum /opt/annuum
ENV PATH=/opt/annuum/bin:$PATH PYTHONUNBUFFERED=1
# By number, so that the kubelet can verify runAsNonRoot.
USER 10001:10001
WORKDIR /home/annuum
CMD ["annuum", "--help"]
