FROM python:3.12-slim
RUN pip install --no-cache-dir "django>=5.2,<6" "gunicorn>=23"
WORKDIR /app
COPY app.py .
USER 1000:1000
# A repair makes a target longer, so the request line's limit is raised from 4094.
CMD ["gunicorn", "--bind", "0.0.0.0:8000", "--threads", "4", "--limit-request-line", "8190", "app"]
