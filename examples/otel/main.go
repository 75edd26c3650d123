// Otel prints OpenTelemetry traces and metrics of a call that fails once and is retried. It is a module of its own, so
// that the library does not depend on OpenTelemetry.
//
//	go -C examples/otel run .
package main

import (
	"context"
	"errors"
	"log"

	"go.opentelemetry.io/otel/exporters/stdout/stdoutmetric"
	"go.opentelemetry.io/otel/exporters/stdout/stdouttrace"
	"go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/trace"

	"github.com/bourse/bourse/binance"
	"github.com/bourse/bourse/sandbox"
)

func main() {
	spans, err1 := stdouttrace.New(stdouttrace.WithPrettyPrint())
	metrics, err2 := stdoutmetric.New(stdoutmetric.WithPrettyPrint())
	if err := errors.Join(err1, err2); err != nil {
		log.Fatal(err)
	}
	ctx := context.Background()
	tracers := trace.NewTracerProvider(trace.WithBatcher(spans))
	meters := metric.NewMeterProvider(metric.WithReader(metric.NewPeriodicReader(metrics)))
	if err := errors.Join(run(ctx, tracers, meters), tracers.Shutdown(ctx), meters.Shutdown(ctx)); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, tracers *trace.TracerProvider, meters *metric.MeterProvider) error {
	box, err := sandbox.Start(sandbox.Options{})
	if err != nil {
		return err
	}
	defer box.Close()
	if err := box.Exchange("binance").Inject(sandbox.Fault{Kind: sandbox.Down}); err != nil {
		return err
	}

	tracer, cfg := tracers.Tracer("bot"), box.Config("binance")
	if cfg.Observe, err = observer(tracer, meters.Meter("bot")); err != nil {
		return err
	}
	client, err := binance.New(cfg)
	if err != nil {
		return err
	}

	ctx, span := tracer.Start(ctx, "check the price")
	defer span.End()
	_, err = client.Ticker(ctx, "BTC/USDT")
	return err
}
