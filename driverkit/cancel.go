package driverkit

import (
	"context"
	"errors"
	"iter"

	"github.com/bourse/bourse/exchange"
)

// CancelEach is the loop of an exchange.CancelManyDriver. It goes on after a batch that fails, unless the rest would
// fail alike, and gives the [Graver] failure.
func CancelEach(ctx context.Context, batches iter.Seq[[]string], cancel func(ids []string) error) (failure error) {
	for batch := range batches {
		err := cancel(batch)
		failure = Graver(failure, err)
		if (err != nil && ctx.Err() != nil) || errors.Is(err, exchange.ErrAuth) || errors.Is(err, exchange.ErrRateLimited) {
			break
		}
	}
	return failure
}

// Graver chooses between two failures to cancel. An order that is not open is no failure, and doubt is the worst.
func Graver(earlier, later error) error {
	if later == nil || errors.Is(later, exchange.ErrNotFound) || errors.Is(earlier, exchange.ErrOutcomeUnknown) {
		return earlier
	}
	return later
}
