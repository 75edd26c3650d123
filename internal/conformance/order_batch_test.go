package conformance

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

// ladder gives twenty bids, from a price upwards.
func ladder(from int) []exchange.OrderRequest {
	requests := make([]exchange.OrderRequest, 20)
	for i := range requests {
		requests[i] = limit(exchange.Buy, "0.001", fmt.Sprint(from+i))
	}
	return requests
}

// requireInLedger demands that a result is the ledger's order on the terms of its request.
func (s *stage) requireInLedger(t *testing.T, r exchange.OrderRequest, result exchange.OrderResult) {
	t.Helper()
	require.NoError(t, result.Err)
	for _, o := range s.wholes() {
		if o.ID == result.Order.ID {
			equal(t, r.Price.String(), o.Price)
			return
		}
	}
	require.Fail(t, "no such order", result.Order.ID)
}

func TestTwentyQuotesArePlacedMovedAndCancelled(t *testing.T) {
	withFunds(t, func(t *testing.T, s *stage) {
		ctx, writes := t.Context(), s.countWrites(t)
		first, moved := ladder(50_000), ladder(51_000)
		for i, result := range s.PlaceOrders(ctx, first) {
			s.requireInLedger(t, first[i], result)
			moved[i].Replaces = result.Order.ID
		}
		placing := writes()
		assert.Equal(t, s.Supports(exchange.FeatureBatch), placing < 20)

		var ids []string
		for i, result := range s.PlaceOrders(ctx, moved) {
			s.requireInLedger(t, moved[i], result)
			ids = append(ids, result.Order.ID)
		}
		t.Logf("%d writes to place them, and %d to move them", placing, writes()-placing)
		if s.Supports(exchange.FeatureAmend) && placing == 1 {
			assert.Equal(t, 1, writes()-placing, "where one request holds them all, it moves them all")
		}
		require.ElementsMatch(t, ids, s.live())

		results := s.CancelOrders(ctx, symbol, append(ids, ids[0], "")...)
		require.Len(t, results, 22)
		for i, result := range results[:21] {
			require.NoError(t, result.Err)
			assert.Equal(t, []any{ids[i%20], exchange.Canceled}, []any{result.Order.ID, result.Order.Status})
		}
		assert.ErrorIs(t, results[21].Err, exchange.ErrInvalid)
		assert.Empty(t, s.live())
	})
}

func TestEachOrderOfABatchHasItsOwnResult(t *testing.T) {
	everywhere(t, func(t *testing.T, s *stage) {
		require.NoError(t, s.behind.SetBalance("USDT", dec("5000")))
		requests := ladder(50_000)
		requests[3].Amount = dec("1")
		requests[7].Side = ""
		results := s.PlaceOrders(t.Context(), requests)
		require.Len(t, results, 20)
		for i, result := range results {
			switch i {
			case 3:
				if result.Err == nil { // some exchanges give an order its id first, and refuse it then
					assert.Equal(t, exchange.Rejected, readOrder(t, s.Client, result.Order.ID).Status)
				} else {
					assert.ErrorIs(t, result.Err, exchange.ErrInsufficientFunds)
				}
			case 7:
				assert.ErrorIs(t, result.Err, exchange.ErrInvalid)
			default:
				s.requireInLedger(t, requests[i], result)
			}
		}
		assert.Len(t, s.live(), 18)
	})
}

func TestEachOrderOfABatchInDoubtHasItsOwnPending(t *testing.T) {
	for _, kind := range []sandbox.FaultKind{sandbox.DropRequest, sandbox.DropReply} {
		t.Run(string(kind), func(t *testing.T) {
			everywhere(t, func(t *testing.T, s *stage) {
				requests := ladder(50_000)[:5]
				var pendings []exchange.Pending
				for _, r := range requests {
					p, err := s.Prepare(t.Context(), r)
					require.NoError(t, err)
					pendings = append(pendings, p)
				}
				s.inject(t, sandbox.Fault{Kind: kind, On: sandbox.Placements, Times: -1})
				s.inject(t, sandbox.Fault{Kind: sandbox.Down, On: sandbox.Lookups, Times: -1})
				for i, result := range s.SubmitAll(t.Context(), pendings) {
					pendings[i] = reread(t, pendingOf(t, result.Err))
				}
				s.behind.Heal()
				time.Sleep(afterEveryMargin)

				// A second submission only resolves.
				for i, result := range s.SubmitAll(t.Context(), pendings) {
					switch {
					case kind == sandbox.DropReply:
						s.requireInLedger(t, requests[i], exchange.OrderResult{Order: s.found(t, result.Order, result.Err)})
					case s.Supports(exchange.FeatureNotPlaced):
						assert.ErrorIs(t, result.Err, exchange.ErrNotPlaced)
					default:
						assert.ErrorIs(t, result.Err, exchange.ErrOutcomeUnknown)
					}
				}
				assert.Len(t, s.wholes(), map[sandbox.FaultKind]int{sandbox.DropReply: 5}[kind])
			})
		})
	}
}
