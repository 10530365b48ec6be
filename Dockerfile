FROM node:22-slim AS build
WORKDIR /opt/itchswitch
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY scripts scripts
COPY feeds feeds
COPY src src
RUN npm run build && npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM node:22-slim
WORKDIR /opt/itchswitch
COPY --from=build /opt/itchswitch/node_modules node_modules
COPY --from=build /opt/itchswitch/dist dist
COPY package.json ./
COPY feeds feeds
COPY subscribers subscribers
RUN ln -s /opt/itchswitch/dist/cli/itchswitch.cjs /usr/local/bin/itchswitch
# A new volume takes this folder's owner.
RUN install -d -o 1000 -g 1000 /var/lib/itchswitch
# The image's `node` user, by number so that Kubernetes can tell that it is not root.
USER 1000:1000
ENTRYPOINT ["itchswitch"]
CMD ["demo"]
