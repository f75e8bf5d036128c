# A sample directory for the Compose file. Its data is made anew each time that the container starts.
ARG BASE_IMAGE=docker.io/library/debian:bookworm-slim
FROM ${BASE_IMAGE}
RUN command -v slapd || (apt-get update \
  && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends slapd \
  && rm -rf /var/lib/apt/lists)
COPY schema/openldap.schema compose/directory/slapd.conf compose/directory/sample.ldif compose/directory/start.sh /sample/
USER 1000:1000
ENTRYPOINT ["sh", "/sample/start.sh"]
