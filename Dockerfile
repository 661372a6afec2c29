FROM python:3.11-slim
WORKDIR /app
COPY requirements.txt .
RUN pip install --no-cache-dir -r requirements.txt
COPY pyproject.toml README.md ./
COPY migrations migrations
COPY service service
RUN pip install --no-cache-dir --no-deps . && useradd --create-home --uid 10001 meitheal
USER 10001
EXPOSE 8000
HEALTHCHECK --interval=10s --start-period=60s CMD ["python", "-c", \
    "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/readyz', timeout=8)"]
ENTRYPOINT ["meitheal"]
CMD ["serve", "--host", "0.0.0.0"]
