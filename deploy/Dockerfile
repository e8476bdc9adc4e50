# From the repository's root: docker build -f deploy/Dockerfile -t tickrisk .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked && strip target/release/tickrisk

FROM debian:bookworm-slim
RUN install -d -o 65532 -g 65532 /book
COPY --from=build /source/target/release/tickrisk /usr/local/bin/
USER 65532:65532
WORKDIR /book
EXPOSE 7470
ENTRYPOINT ["tickrisk"]
CMD ["run"]
