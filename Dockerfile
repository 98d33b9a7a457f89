# pgvector's image of PostgreSQL, with abs added. test/install.sh runs the RUN lines.
#
#   docker build --build-arg PG_MAJOR=18 --tag abs .

ARG PG_MAJOR=18

FROM pgvector/pgvector:pg${PG_MAJOR} AS build
ARG PG_MAJOR
RUN apt-get update
RUN apt-get install --yes --no-install-recommends build-essential "postgresql-server-dev-$PG_MAJOR"
WORKDIR /abs
COPY . .
RUN make clean
RUN make --jobs="$(nproc)"
RUN make install DESTDIR="$PWD/installed"

FROM pgvector/pgvector:pg${PG_MAJOR}
COPY --from=build /abs/installed /
