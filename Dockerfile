FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/rolecall \
 && /opt/rolecall/bin/pip install --no-cache-dir --constraint /source/constraints.txt '/source[postgres]'

FROM python:3.11-slim
COPY --from=build /opt/rolecall /opt/rolecall
RUN useradd --uid 10001 --no-create-home rolecall && install -d -o rolecall -m 700 /var/lib/rolecall
ENV PATH=/opt/rolecall/bin:$PATH ROLECALL_INSTANCE=/var/lib/rolecall
USER 10001
WORKDIR /var/lib/rolecall
VOLUME /var/lib/rolecall
EXPOSE 8000
HEALTHCHECK --start-period=60s \
  CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/readyz', timeout=5)"]
ENTRYPOINT ["rolecall"]
CMD ["serve", "--host", "0.0.0.0"]
