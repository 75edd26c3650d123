//go:build integration

package conformance

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
)

const watchedDepth = 5

var ccxtStreams = map[string]exchange.Feature{
	"watchBook": exchange.FeatureStreamBook, "watchTrades": exchange.FeatureStreamTrades,
	"watchTicker": exchange.FeatureStreamTicker, "watchOrders": exchange.FeatureStreamOrders,
	"watchFills": exchange.FeatureStreamFills, "watchBalances": exchange.FeatureStreamBalances,
}

// watched is all that ccxt's streams have brought so far.
type watched struct {
	Books                                   []exchange.OrderBook
	Trades, Ticker, Orders, Fills, Balances []row
}

// rows gives what a stream has brought, and of the books the latest.
func (seen watched) rows(t *testing.T, stream string) []row {
	return map[string][]row{
		"watchBook": rowsOf(t, levelsOf(lastOf(seen.Books, 1))), "watchTrades": seen.Trades, "watchTicker": seen.Ticker,
		"watchOrders": seen.Orders, "watchFills": seen.Fills, "watchBalances": inPair(seen.Balances),
	}[stream]
}

func lastOf[T any](list []T, n int) []T { return list[max(len(list)-n, 0):] }

func levelsOf(books []exchange.OrderBook) (bare []map[string][]exchange.Level) {
	for _, b := range books {
		bare = append(bare, map[string][]exchange.Level{"bids": b.Bids, "asks": b.Asks})
	}
	return bare
}

// until asks what ccxt has seen until check finds no problem with it, or half a minute has passed.
func (w *witness) until(t *testing.T, check func(watched) []string) (seen watched, problems []string) {
	deadline := time.After(30 * time.Second)
	tick := time.Tick(200 * time.Millisecond)
	for {
		seen = watched{}
		w.do(t, &seen, "seen", watchedDepth)
		problems = check(seen)
		if len(problems) == 0 {
			return seen, nil
		}
		select {
		case <-tick:
		case <-deadline:
			return seen, problems
		}
	}
}

func TestCCXTWatches(t *testing.T) {
	withCCXT(t, func(t *testing.T, name string, w *witness) {
		s := w.join(t, name)
		streams := slices.DeleteFunc(slices.Sorted(maps.Keys(ccxtStreams)), func(stream string) bool {
			return !s.Supports(ccxtStreams[stream]) || !w.can(t, stream)
		})
		if len(streams) == 0 {
			t.Skip("it pushes nothing")
		}
		had, err := s.behind.RecordBooks(symbol, watchedDepth)
		require.NoError(t, err)
		w.do(t, nil, "watch", streams, watchedDepth)

		// ccxt does not say when it has subscribed, so trade until every stream has spoken.
		_, silent := w.until(t, func(seen watched) []string {
			s.place(t, limit(exchange.Buy, "0.0002", "61000"))
			return slices.DeleteFunc(slices.Clone(streams), func(stream string) bool { return len(seen.rows(t, stream)) > 0 })
		})
		require.Empty(t, silent, "these streams brought nothing")

		want := s.tradeWhileWatched(t)
		seen, problems := w.until(t, func(seen watched) (problems []string) {
			for _, stream := range streams {
				theirs := want.covered(stream, seen.rows(t, stream))
				for _, problem := range disagreements(want.rows[stream], theirs, w.Differences[stream]) {
					problems = append(problems, stream+": "+problem)
				}
			}
			return problems
		})
		assertNone(t, "what ccxt saw", problems)
		for _, book := range seen.Books {
			assert.True(t, had(book), "the engine never had the book %s", fmt.Sprint(book.Bids, book.Asks))
		}
	})
}

// streamLedger is what each stream must have brought of some trading.
type streamLedger struct {
	rows map[string][]row
	// earlier has the orders and fills from before it, of which ccxt may have seen any part.
	earlier map[string]map[string]row
}

// covered gives those of ccxt's rows that the ledger speaks for.
func (l streamLedger) covered(stream string, theirs []row) []row {
	if stream == "watchTrades" {
		return lastOf(theirs, len(l.rows[stream]))
	}
	return slices.DeleteFunc(slices.Clone(theirs), func(r row) bool { return l.earlier[stream][r["id"]] != nil })
}

// tradeWhileWatched leaves an order open and partly filled, one cancelled, and one filled at two prices.
func (s *stage) tradeWhileWatched(t *testing.T) streamLedger {
	ctx := t.Context()
	oldOrders, oldFills := s.behind.Orders(), s.behind.Fills()
	levels := func(prices ...string) (side []exchange.Level) {
		for _, price := range prices {
			side = append(side, exchange.Level{Price: dec(price), Amount: dec("0.01")})
		}
		return side
	}
	require.NoError(t, s.behind.SetBook(symbol, levels("59990", "59980", "59970"), levels("60010", "60020", "60030")))
	require.NoError(t, s.behind.Fill(s.place(t, limit(exchange.Buy, "0.004", "60000")).ID, dec("0.001")))
	require.NoError(t, second(s.CancelOrder(ctx, symbol, s.place(t, limit(exchange.Sell, "0.003", "60015")).ID)))
	s.place(t, limit(exchange.Buy, "0.015", "60020"))

	fills := s.behind.Fills()[len(oldFills):]
	require.Len(t, fills, 3)
	book, err := s.OrderBook(ctx, symbol, watchedDepth)
	require.NoError(t, err)
	ticker, err := s.Ticker(ctx, symbol)
	require.NoError(t, err)
	trades, err := s.Trades(ctx, symbol, len(fills))
	require.NoError(t, err)
	for i := range trades {
		trades[i].ID = "" // an exchange may number its pushed trades apart, so they are joined by their order
	}
	return streamLedger{
		rows: map[string][]row{
			"watchBook": rowsOf(t, levelsOf([]exchange.OrderBook{book})), "watchTrades": rowsOf(t, trades),
			"watchTicker": rowsOf(t, []exchange.Ticker{ticker}), "watchOrders": rowsOf(t, s.behind.Orders()[len(oldOrders):]),
			"watchFills": rowsOf(t, fills), "watchBalances": inPair(rowsOf(t, s.behind.Balances())),
		},
		earlier: map[string]map[string]row{"watchOrders": byKey(rowsOf(t, oldOrders)), "watchFills": byKey(rowsOf(t, oldFills))},
	}
}
