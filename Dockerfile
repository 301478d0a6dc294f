# The collector, for amd64 and arm64. Every dependency has a wheel for both, so no compiler is needed.
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml requirements.lock README.md LICENSE ./
COPY collector collector
COPY firmware firmware
RUN python -m venv /opt/silowatch \
    && /opt/silowatch/bin/pip install --no-cache-dir --prefer-binary --constraint requirements.lock .

FROM python:3.11-slim-bookworm
COPY --from=build /opt/silowatch /opt/silowatch
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /tmp silowatch \
    && install --directory --owner silowatch --group silowatch /farm
ENV PATH=/opt/silowatch/bin:$PATH HOME=/tmp PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /farm
EXPOSE 8080
CMD ["silowatch", "run"]
