package main

import (
	"context"
	"errors"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/trace"

	"github.com/bourse/bourse/exchange"
)

// observer gives a Config.Observe that turns each attempt into a span and into metrics.
func observer(tracer trace.Tracer, meter metric.Meter) (func(context.Context, exchange.Event), error) {
	duration, err1 := meter.Float64Histogram("bourse.attempt.duration", metric.WithUnit("s"))
	wait, err2 := meter.Float64Histogram("bourse.limiter.wait", metric.WithUnit("s"))
	drawn, err3 := meter.Int64Counter("bourse.budget.drawn")
	return func(ctx context.Context, e exchange.Event) {
		labels := []attribute.KeyValue{
			attribute.String("provider", e.Provider), attribute.String("op", e.Op), attribute.Int("http.response.status_code", e.Status),
		}
		duration.Record(ctx, e.Duration.Seconds(), metric.WithAttributes(labels...))
		wait.Record(ctx, e.Wait.Seconds(), metric.WithAttributes(labels...))
		for _, cost := range e.Costs {
			drawn.Add(ctx, int64(cost.Weight), metric.WithAttributes(attribute.String("bucket", cost.Bucket)))
		}

		// The attempt has just ended, so its span is dated back. ctx is the caller's, so the span joins their trace.
		_, span := tracer.Start(ctx, e.Op, trace.WithSpanKind(trace.SpanKindClient), trace.WithTimestamp(time.Now().Add(-e.Duration)),
			trace.WithAttributes(append(labels, attribute.Int("attempt", e.Attempt))...))
		if e.Err != nil {
			span.SetStatus(codes.Error, e.Err.Error()) // it holds no secret
		}
		span.End()
	}, errors.Join(err1, err2, err3)
}
