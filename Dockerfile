# Debian, because Temporal's native module needs glibc.
FROM node:24-bookworm-slim AS build
WORKDIR /opt/holdfast

COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts --no-audit --loglevel=warn

COPY . .
# The image has Node 24, so the copy meant for machines with an older one goes too.
RUN npm run build --loglevel=warn \
    && npm prune --omit=dev --ignore-scripts --no-audit --loglevel=warn \
    && rm -rf node_modules/node-linux-* node_modules/.bin/node dist/.build


FROM node:24-bookworm-slim
WORKDIR /opt/holdfast

# Temporal's native module reads the system's certificates, not Node's.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates \
    && rm -rf /var/lib/apt/lists/*

COPY --from=build /opt/holdfast/node_modules node_modules
COPY --from=build /opt/holdfast/package.json /opt/holdfast/LICENSE ./
COPY --from=build /opt/holdfast/bin bin
COPY --from=build /opt/holdfast/dist dist

# A new volume takes its owner and mode from the folder that it covers.
RUN chmod 755 bin/holdfast.js \
    && ln -s /opt/holdfast/bin/holdfast.js /usr/local/bin/holdfast \
    && install -d -o node -g node -m 700 /var/lib/holdfast

ENV NODE_ENV=production HOLDFAST_DATA_DIR=/var/lib/holdfast
USER node
EXPOSE 8460 8461
ENTRYPOINT ["holdfast"]
CMD ["api", "--listen", "0.0.0.0", "--port", "8460"]
