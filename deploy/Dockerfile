# From the repository's root: docker build -f deploy/Dockerfile -t ldap-group-proxy:0.2.0 .
# The base may be any image that has Node.js 20.19 or later, npm and a shell.
ARG NODE_VERSION=26
ARG BASE_IMAGE=docker.io/library/node:${NODE_VERSION}-slim

FROM ${BASE_IMAGE} AS build
WORKDIR /build
COPY package.json package-lock.json ./
RUN npm ci --include=dev --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY scripts/build.mjs scripts/
COPY src src/
RUN npm run build && npm prune --omit=dev --ignore-scripts --no-audit --no-fund && mkdir state

FROM ${BASE_IMAGE}
WORKDIR /opt/ldap-group-proxy
COPY --from=build /build/package.json ./
COPY --from=build /build/node_modules node_modules/
COPY --from=build /build/dist dist/
COPY --from=build --chown=1000:1000 /build/state /var/lib/ldap-group-proxy/
RUN mkdir -p /usr/local/bin && ln -s /opt/ldap-group-proxy/dist/cli/main.js /usr/local/bin/ldap-group-proxy
ENV NODE_ENV=production
ENV LDAP_GROUP_PROXY_CONFIG=/etc/ldap-group-proxy/proxy.yaml
ENV STATE_DIRECTORY=/var/lib/ldap-group-proxy
# By number, so that Kubernetes can verify runAsNonRoot. In Node's images this is the user "node".
USER 1000:1000
EXPOSE 1389 1636 9389
ENTRYPOINT ["ldap-group-proxy"]
CMD ["serve"]
