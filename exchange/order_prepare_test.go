package exchange_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/flight"
)

// slowToPrepare queues for two minutes for the reads that an order needs.
type slowToPrepare struct{ *fake }

func (slowToPrepare) PrepareOrder(ctx context.Context, _ exchange.Market, _ exchange.Placement) (string, any, error) {
	return "1", nil, flight.Sleep(ctx, 2*time.Minute)
}

func TestPreparingNeverOutlastsTheOrdersDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := slowToPrepare{newFake()}
		start := time.Now()
		_, err := open(t, d).PlaceOrder(t.Context(), bid())
		assert.ErrorIs(t, err, exchange.ErrUnavailable)
		assert.ErrorContains(t, err, "nothing was sent")
		assert.WithinDuration(t, start.Add(15*time.Second), time.Now(), time.Second)
		assert.Zero(t, d.places)
	})
}
