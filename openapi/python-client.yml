# Settings for openapi-python-client, which knows neither of these types: they pass as bytes.
content_type_overrides:
  text/csv: application/octet-stream
  application/vnd.openxmlformats-officedocument.spreadsheetml.sheet: application/octet-stream
