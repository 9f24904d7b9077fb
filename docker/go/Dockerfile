FROM golang:1 AS build
WORKDIR /src
COPY main.go .
RUN CGO_ENABLED=0 go build -o /server main.go

FROM scratch
COPY --from=build /server /server
USER 1000:1000
CMD ["/server", ":8000"]
