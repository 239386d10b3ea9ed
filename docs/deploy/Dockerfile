# From the root of the repository:
#   docker build -f docs/deploy/Dockerfile -t fixgate .
#   docker run --network host -v /etc/fixgate:/etc/fixgate:ro -v fixgate:/var/lib/fixgate --name fixgate fixgate
#   docker exec fixgate fixgate status /etc/fixgate
# Set state_dir = "/var/lib/fixgate/state". The host's network keeps the ports on its loopback.
FROM python:3.11-bookworm AS build
COPY . /source
RUN python -m venv /opt/fixgate && /opt/fixgate/bin/pip install --no-cache-dir "/source[redis]"

FROM python:3.11-slim-bookworm
COPY --from=build /opt/fixgate /opt/fixgate
RUN useradd --uid 10001 --no-create-home fixgate && install -d -o fixgate -m 700 /var/lib/fixgate
ENV PATH=/opt/fixgate/bin:$PATH
USER 10001
VOLUME /var/lib/fixgate
HEALTHCHECK CMD ["fixgate", "status", "/var/lib/fixgate/state", "--json"]
ENTRYPOINT ["fixgate"]
CMD ["run", "/etc/fixgate/fixgate.toml", "--json"]
