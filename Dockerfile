FROM python:3.11-slim
WORKDIR /app
COPY requirements.txt .
RUN pip install --no-cache-dir -r requirements.txt
COPY pyproject.toml README.md ./
COPY migrations migrations
COPY service service
# A new volume takes its owner from the folder that it covers, so /data is given away first.
RUN pip install --no-cache-dir --no-deps . \
    && useradd --create-home --uid 10001 meitheal \
    && install -d -o meitheal -g meitheal /data
USER 10001
# Backups and reports are written to /data. With no database URL, the embedded server lives there too.
ENV MEITHEAL_DATA_DIR=/data/database
WORKDIR /data
VOLUME /data
EXPOSE 8000
# Not with urllib, which would send the request to any proxy that the container is given.
HEALTHCHECK --interval=10s --start-period=60s CMD ["python", "-I", "-c", \
    "import http.client as h, sys; c = h.HTTPConnection('127.0.0.1', 8000, timeout=8); c.request('GET', '/readyz'); sys.exit(c.getresponse().status != 200)"]
ENTRYPOINT ["meitheal"]
CMD ["serve", "--host", "0.0.0.0"]
