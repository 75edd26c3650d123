package main

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	"go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
)

func TestEveryAttemptIsASpanAndIsCounted(t *testing.T) {
	recorder, reader := tracetest.NewSpanRecorder(), metric.NewManualReader()
	require.NoError(t, run(t.Context(), trace.NewTracerProvider(trace.WithSpanProcessor(recorder)), metric.NewMeterProvider(metric.WithReader(reader))))

	var got []string
	spans := recorder.Ended()
	for _, span := range spans {
		got = append(got, span.Name()+" "+span.Status().Code.String())
		assert.Equal(t, spans[0].SpanContext().TraceID(), span.SpanContext().TraceID())
	}
	assert.Equal(t, []string{"markets Error", "markets Unset", "ticker Unset", "check the price Unset"}, got)

	var data metricdata.ResourceMetrics
	require.NoError(t, reader.Collect(t.Context(), &data))
	drawn := data.ScopeMetrics[0].Metrics[2].Data.(metricdata.Sum[int64])
	assert.EqualValues(t, 20+20+2, drawn.DataPoints[0].Value)
}
