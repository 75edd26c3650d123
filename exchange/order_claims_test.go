package exchange_test

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/urgent"
)

// remembered is how many orders a client remembers at least. It remembers under twice as many.
const remembered = 16_384

func TestAnOrdersIDIsRememberedForLongButNotForGood(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, _ *exchange.Client) {
		f.info.ClientIDLength = 0 // so that only its id can tell a repeated reply
		c := open(t, listed{f})
		placeAs := func(id string) error {
			f.place = func(func() exchange.Order) (exchange.Order, error) { return exchange.Order{ID: id}, nil }
			_, err := c.PlaceOrder(t.Context(), bid())
			return err
		}
		serial := 0
		placeOthers := func(n int) {
			for range n {
				serial++
				require.NoError(t, placeAs(strconv.Itoa(serial)))
			}
		}

		placeOthers(remembered - 10)
		require.NoError(t, placeAs("ours"))
		placeOthers(remembered)
		unknown(t, placeAs("ours"))
		time.Sleep(time.Hour) // so that replies are believed again without a lookup
		placeOthers(20)
		assert.NoError(t, placeAs("ours"), "the memory is bounded")
	})
}

func TestAReplyIsNotBelievedUntilItsOrderShowsWhileALikeOneIsUnanswered(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, _ *exchange.Client) {
		f.info.ClientIDLength = 0
		c := open(t, listed{f})
		var first sync.WaitGroup
		f.place = func(accept func() exchange.Order) (exchange.Order, error) {
			time.Sleep(time.Second)
			return accept(), nil
		}
		require.NoError(t, c.CheckOrder(t.Context(), bid()))
		first.Go(func() { assert.Equal(t, "1", mustPlace(t, c, bid()).ID) })
		synctest.Wait()

		f.place = func(func() exchange.Order) (exchange.Order, error) { return exchange.Order{ID: "1"}, nil }
		other := bid()
		other.Price = dec("40000")
		_, err := c.PlaceOrder(t.Context(), other)
		unknown(t, err)
		first.Wait()
	})
}

// Two orders on the same terms are under way, and both get the reply to the first, which echoes no client id.
func TestAReplyThatFitsTwoOrdersGoesToTheOneWhoseClientIDItsOrderHas(t *testing.T) {
	for name, echoesTerms := range map[string]bool{"with the terms": true, "with only an id": false} {
		promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
			var reply exchange.Order
			f.place = func(accept func() exchange.Order) (exchange.Order, error) {
				reply = accept()
				reply.ClientID = ""
				if !echoesTerms {
					reply = exchange.Order{ID: reply.ID}
				}
				time.Sleep(time.Second)
				return reply, nil
			}
			require.NoError(t, c.CheckOrder(t.Context(), bid()))
			var first sync.WaitGroup
			first.Go(func() { assert.Equal(t, "1", mustPlace(t, c, bid()).ID, name) })
			synctest.Wait()

			f.place = func(func() exchange.Order) (exchange.Order, error) { return reply, nil }
			_, err := c.PlaceOrder(t.Context(), bid())
			if echoesTerms {
				unknown(t, err)
			}
			first.Wait()
		})
	}
}

func TestOneOrderThatFitsIsNotAdoptedWhenTheCandidatesOverflow(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, _ *exchange.Client) {
		c := open(t, listed{f})
		p := lose(t, f, c, labelled()).Pending
		f.add(orderFor(labelled(), time.Now()))
		for i := range 99 {
			changed := orderFor(labelled(), time.Now())
			changed.Price = decimal.NewFromInt(int64(40_000 + i))
			f.add(changed)
		}
		f.add(orderFor(labelled(), time.Now())) // it fits as well as the first, and is the one left out

		_, err := c.Resolve(t.Context(), p)
		assert.Len(t, unknown(t, err).Candidates, 100)
	})
}

// blindLookup is an exchange whose lookup by client id misses an order that its lists have.
type blindLookup struct{ full }

func (blindLookup) OrderByClientID(context.Context, exchange.Market, string) (exchange.Order, error) {
	return exchange.Order{}, refusal(exchange.ErrNotFound)
}

func TestTheProofAlsoSearchesTheLists(t *testing.T) {
	for _, status := range []exchange.Status{exchange.Open, exchange.Filled} {
		promise(t, func(t *testing.T, f *fake, _ *exchange.Client) {
			c := open(t, blindLookup{full{listed{f}}})
			f.place = lostReply
			_, err := c.PlaceOrder(t.Context(), bid())
			f.orders[0].Status = status
			time.Sleep(unknown(t, err).RetryAfter)
			o, err := c.Resolve(t.Context(), unknown(t, err).Pending)
			require.NoError(t, err)
			assert.Equal(t, "1", o.ID)
		})
	}
}

// classes notes the class in which each list is read.
type classes struct {
	*fake
	seen *[]urgent.Class
}

func (c classes) OpenOrders(ctx context.Context, m exchange.Market, q exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	*c.seen = append(*c.seen, urgent.ClassOf(ctx))
	return c.fake.OpenOrders(ctx, m, q)
}

func TestTheListThatCancelAllReadsIsUrgent(t *testing.T) {
	var seen []urgent.Class
	c := open(t, classes{newFake(), &seen})
	_, err := c.OpenOrders(t.Context(), "BTC/USDT")
	require.NoError(t, err)
	require.NoError(t, c.CancelAll(t.Context(), "BTC/USDT"))
	assert.Equal(t, []urgent.Class{urgent.Reading, urgent.Urgent}, seen)
}

// What Prepare does for a label is capped: it names 32 twins, and looks back over 256 orders. Past either cap the
// Pending says that it is contested, so that no other process adopts an order for it.
func TestPreparingUnderOneLabelIsCapped(t *testing.T) {
	for name, tc := range map[string]struct {
		step  int64 // between the amounts
		twins int
	}{"on the same terms": {0, 32}, "for other amounts": {1, 0}} {
		promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
			r := labelled()
			var p exchange.Pending
			for i := range int64(10_000) {
				var err error
				r.Amount = decimal.New(100+i*tc.step, -5)
				p, err = c.Prepare(t.Context(), r)
				require.NoError(t, err)
				if tc.twins > 0 {
					_, err = c.Submit(t.Context(), p)
					require.NoError(t, err)
				}
			}
			var saved struct {
				Twins     []string
				Contested bool
			}
			body, _ := base64.RawURLEncoding.DecodeString(strings.Split(p.String(), ".")[1])
			require.NoError(t, json.Unmarshal(body, &saved))
			assert.Equal(t, []any{tc.twins, true}, []any{len(saved.Twins), saved.Contested}, name)
		})
	}
}

// BenchmarkPrepareUnderOneLabel reports how much longer 10,000 take than 1,000. Ten is linear.
func BenchmarkPrepareUnderOneLabel(b *testing.B) {
	timeOf := func(n int) time.Duration {
		c, err := exchange.New(newFake(), exchange.Config{Credentials: auth.Credentials{Key: "key"}})
		require.NoError(b, err)
		r := labelled()
		require.NoError(b, c.CheckOrder(b.Context(), r))
		began := time.Now()
		for range n {
			_, err = c.Prepare(b.Context(), r)
		}
		require.NoError(b, err)
		return time.Since(began)
	}
	var few, many time.Duration
	for b.Loop() {
		few += timeOf(1000)
		many += timeOf(10_000)
	}
	b.ReportMetric(float64(many)/float64(few), "times")
}
