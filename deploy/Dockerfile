# From the repository's root: docker build -f deploy/Dockerfile -t dself .

# Any image with Rust, a C compiler and ca-certificates will do.
# Its glibc must be 2.34 or newer to resolve names when static.
ARG BUILDER=rust:1.95-bookworm
FROM ${BUILDER} AS build
WORKDIR /source
COPY . .
RUN sh deploy/lay-out /out --release

FROM scratch
COPY --from=build /out/bin /usr/local/bin
COPY --from=build /out/certs /etc/ssl/certs
# A new volume takes its owner from the folder that it is mounted on.
COPY --from=build --chown=65532:65532 /out/volumes /
USER 65532:65532
# A node that is given no store keeps its world in the current folder.
WORKDIR /data
ENV PATH=/usr/local/bin
EXPOSE 1099 8080
ENTRYPOINT ["dself"]
CMD ["--help"]
