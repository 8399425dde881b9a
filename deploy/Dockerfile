# One image for every service. From the repository's root:
#   docker build --file deploy/Dockerfile --tag ridematch .

FROM python:3.14-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY shared shared
COPY services services
COPY cli cli
# py-rattler only downloads a Redis for `up` and `demo`, which no service needs.
RUN python -m venv /venv \
    && /venv/bin/pip install --no-cache-dir --constraint constraints.txt '.[s3]' \
    && /venv/bin/pip uninstall --yes py-rattler

FROM python:3.14-slim
# The osmium wheel links to the system's expat.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libexpat1 \
    && rm -r /var/lib/apt/lists \
    && useradd --uid 10001 --no-create-home ridematch \
    && install --directory --owner ridematch --mode 700 /cache /maps
COPY --from=build /venv /venv
# Kernels are compiled for the processor that they run on, so at a container's first start.
ENV PATH=/venv/bin:$PATH RIDEMATCH_CACHE_DIR=/cache
USER 10001
EXPOSE 8000
ENTRYPOINT ["ridematch"]
CMD ["--help"]
