# From the project's root: docker build -f deploy/Dockerfile -t medvind .
FROM python:3.11-slim AS build
WORKDIR /src
COPY . .
RUN python -m venv /opt/medvind
RUN /opt/medvind/bin/pip install --no-cache-dir --constraint requirements.txt ".[modbus,continuous]"

FROM python:3.11-slim
COPY --from=build /opt/medvind /opt/medvind
RUN install -d -o 10001 -g 10001 /var/lib/medvind
ENV PATH=/opt/medvind/bin:$PATH
USER 10001:10001
# Mount a folder with config.yaml here. The state goes beside it.
WORKDIR /var/lib/medvind
EXPOSE 8650
HEALTHCHECK --interval=30s --timeout=10s --start-period=120s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8650); c.request('GET', '/healthz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["medvind"]
CMD ["run", "--set", "http.host=0.0.0.0", "--set", "http.port=8650"]
