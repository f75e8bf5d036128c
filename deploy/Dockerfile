# From the repository's root: docker build -f deploy/Dockerfile -t ldap-group-proxy:0.1.0 .
ARG NODE_VERSION=26

FROM node:${NODE_VERSION}-slim AS build
WORKDIR /build
COPY package.json package-lock.json ./
RUN npm ci --include=dev --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY scripts/build.mjs scripts/
COPY src src/
RUN npm run build && npm prune --omit=dev --ignore-scripts --no-audit --no-fund && mkdir state

FROM node:${NODE_VERSION}-slim
WORKDIR /opt/ldap-group-proxy
COPY --from=build /build/package.json ./
COPY --from=build /build/node_modules node_modules/
COPY --from=build /build/dist dist/
COPY --from=build --chown=1000:1000 /build/state /var/lib/ldap-group-proxy/
RUN ln -s /opt/ldap-group-proxy/dist/cli/main.js /usr/local/bin/ldap-group-proxy
ENV NODE_ENV=production
ENV LDAP_GROUP_PROXY_CONFIG=/etc/ldap-group-proxy/proxy.yaml
ENV STATE_DIRECTORY=/var/lib/ldap-group-proxy
# The image's "node" user, by number so that Kubernetes can verify runAsNonRoot.
USER 1000:1000
EXPOSE 1389 1636 9389
ENTRYPOINT ["ldap-group-proxy"]
CMD ["serve"]
