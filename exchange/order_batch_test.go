package exchange_test

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
)

func bids(n int) []exchange.OrderRequest { return slices.Repeat([]exchange.OrderRequest{bid()}, n) }

func TestABatchWithARefusalATimeoutAndAMissingRow(t *testing.T) {
	const refused, timedOut, noRow = 3, 9, 15
	withModern(t, func(t *testing.T, f *modern, c *exchange.Client) {
		var late exchange.OrderRequest
		f.batch = func(items []exchange.BatchItem) ([]exchange.OrderResult, error) {
			results := make([]exchange.OrderResult, len(items))
			for i, item := range items {
				switch i {
				case refused:
					results[i].Err = refusal(exchange.ErrInsufficientFunds)
				case timedOut:
					results[i].Err = &exchange.Error{Kind: exchange.ErrUnavailable, Code: "timeout", TimedOut: true}
					late = item.OrderRequest
				case noRow:
				default:
					results[i].Order = f.add(orderFor(item.OrderRequest, time.Now()))
				}
			}
			return results, nil
		}
		results := c.PlaceOrders(t.Context(), bids(20))
		placed := slices.DeleteFunc(slices.Clone(results), func(r exchange.OrderResult) bool { return r.Err != nil })
		assert.Len(t, placed, 17)
		assert.ErrorIs(t, results[refused].Err, exchange.ErrInsufficientFunds)

		time.Sleep(2 * time.Minute)
		_, err := c.Resolve(t.Context(), reread(t, unknown(t, results[noRow].Err).Pending))
		assert.ErrorIs(t, err, exchange.ErrNotPlaced)
		slow := reread(t, unknown(t, results[timedOut].Err).Pending)
		_, err = c.Resolve(t.Context(), slow)
		unknown(t, err)

		want := f.add(orderFor(late, time.Now()))
		o, err := c.Resolve(t.Context(), slow)
		require.NoError(t, err)
		assert.Equal(t, want.ID, o.ID)
	})
}

func TestRowsThatDoNotFitTheBatchAreNotBelieved(t *testing.T) {
	for name, spoil := range map[string]func([]exchange.OrderResult) []exchange.OrderResult{
		"too few": func(rows []exchange.OrderResult) []exchange.OrderResult { return rows[1:] },
		"rotated": func(rows []exchange.OrderResult) []exchange.OrderResult { return append(rows[1:], rows[0]) },
	} {
		withModern(t, func(t *testing.T, f *modern, c *exchange.Client) {
			f.batch = func(items []exchange.BatchItem) ([]exchange.OrderResult, error) {
				return spoil(f.acceptAll(items)), nil
			}
			for i, result := range c.PlaceOrders(t.Context(), bids(3)) {
				require.NoError(t, result.Err, name)
				assert.Equal(t, f.orders[i].ID, result.Order.ID, name)
			}
		})
	}
}

func TestABatchIsSplitToWhatTheExchangeTakes(t *testing.T) {
	withModern(t, func(t *testing.T, f *modern, c *exchange.Client) {
		sizes := make(chan int, 10)
		f.batch = func(items []exchange.BatchItem) ([]exchange.OrderResult, error) {
			sizes <- len(items)
			return f.acceptAll(items), nil
		}
		assert.Empty(t, c.PlaceOrders(t.Context(), nil))
		for _, result := range c.PlaceOrders(t.Context(), append(bids(23), stopAt("55000"), labelled(), labelled())) {
			require.NoError(t, result.Err)
		}
		assert.ElementsMatch(t, []int{20, 4}, []int{<-sizes, <-sizes})
		assert.Equal(t, []int{26, 1}, []int{len(f.orders), f.places}, "the stop and the second of the label go alone")
	})
}

func TestTwoReplacementsOfOneOrderInABatchGoInOrder(t *testing.T) {
	withModern(t, func(t *testing.T, f *modern, c *exchange.Client) {
		old := mustPlace(t, c, bid())
		for _, result := range c.PlaceOrders(t.Context(), []exchange.OrderRequest{movedTo(old, "50100"), movedTo(old, "50200")}) {
			require.NoError(t, result.Err)
		}
		assert.Equal(t, "50200", f.orders[0].Price.String())
	})
}

func TestAPendingThatIsGivenTwiceIsSentOnce(t *testing.T) {
	withModern(t, func(t *testing.T, f *modern, c *exchange.Client) {
		p, err := c.Prepare(t.Context(), bid())
		require.NoError(t, err)
		results := c.SubmitAll(t.Context(), []exchange.Pending{p, {}, p})
		assert.Equal(t, []string{"1", "", "1"}, []string{results[0].Order.ID, results[1].Order.ID, results[2].Order.ID})
		assert.ErrorIs(t, results[1].Err, exchange.ErrInvalid)
		assert.Len(t, f.orders, 1)
	})
}

// forgetful cancels in batches, and forgets an order once it has cancelled it.
type forgetful struct{ *fake }

func (f forgetful) CancelOrders(context.Context, exchange.Market, []string) error {
	f.orders = nil
	return nil
}

func TestABatchCancelThatLeavesNoTraceIsNotSaidToHaveHadNoEffect(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, _ *exchange.Client) {
		f.info.Recovery = exchange.Recovery{}
		c := open(t, forgetful{f})
		for _, result := range c.CancelOrders(t.Context(), "BTC/USDT", mustPlace(t, c, bid()).ID, mustPlace(t, c, bid()).ID) {
			unknown(t, result.Err)
		}
	})
}
