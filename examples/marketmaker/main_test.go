package main

import (
	"context"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
	"github.com/bourse/bourse/tracker"
)

func Example() {
	main()
	// Output:
	// quoting:
	//   buy 0.001 at 59940
	//   sell 0.001 at 60060
	// the bid was taken:
	//   buy 0.001 at 59940
	//   sell 0.001 at 60060
	//   sell 0.00099 if the price falls to 58800
	// the bot has stopped:
	//   sell 0.00099 if the price falls to 58800
	// started again, after a fall that fired the stop-loss:
	//   buy 0.001 at 58441.5
	//   sell 0.001 at 58558.5
}

// everywhere runs a test on each exchange that has stops, in memory and under synctest.
func everywhere(t *testing.T, test func(t *testing.T, box *sandbox.Server, name string)) {
	for _, p := range bourse.Providers() {
		client, err := bourse.Open(p.Name, exchange.Config{})
		if err != nil || !client.Supports(exchange.FeatureStopLimit) {
			continue
		}
		t.Run(p.Name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				time.Sleep(time.Until(time.Date(2026, time.June, 1, 0, 0, 0, 0, time.UTC)))
				box, err := sandbox.Start(sandbox.Options{InMemory: true})
				require.NoError(t, err)
				defer time.Sleep(time.Minute) // for the sockets to end
				defer box.Close()
				test(t, box, p.Name)
			})
		})
	}
}

func TestTheStoryPlaysOnEveryExchange(t *testing.T) {
	everywhere(t, func(t *testing.T, box *sandbox.Server, name string) {
		require.NoError(t, play(t.Context(), box, name))
		assert.Len(t, box.Exchange(name).Fills(), 2)
	})
}

func TestListsThatLagDoNotDoubleAQuote(t *testing.T) {
	everywhere(t, func(t *testing.T, box *sandbox.Server, name string) {
		venue := box.Exchange(name)
		require.NoError(t, venue.Inject(sandbox.Fault{Kind: sandbox.LagLookups, On: sandbox.Placements, Times: -1, Delay: 2 * time.Second}))
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(10*time.Second, cancel)
		require.NoError(t, runBot(ctx, name, box.Config(name), filepath.Join(t.TempDir(), "tracker.db")))
		assert.Len(t, venue.Orders(), 2)
	})
}

// With no book there is no new price for a stop-loss, but the one that is there must not outgrow the position.
func TestWithoutABookTheStopLossFollowsThePosition(t *testing.T) {
	everywhere(t, func(t *testing.T, box *sandbox.Server, name string) {
		ctx, venue := t.Context(), box.Exchange(name)
		client, err := bourse.Open(name, box.Config(name))
		require.NoError(t, err)
		market, err := client.Market(ctx, symbol)
		require.NoError(t, err)
		store, err := tracker.File(filepath.Join(t.TempDir(), "tracker.db"))
		require.NoError(t, err)
		book, err := tracker.Open(ctx, client, store, tracker.Options{Symbols: []string{symbol}})
		require.NoError(t, err)
		defer book.Close()
		m := &maker{client: client, tracker: book, market: market}
		trade := func(side exchange.Side, amount string, price int64) {
			r := exchange.OrderRequest{Symbol: symbol, Side: side, Amount: decimal.RequireFromString(amount), Price: decimal.NewFromInt(price)}
			_, err := client.PlaceOrder(ctx, r)
			require.NoError(t, err)
			time.Sleep(time.Minute) // for the tracker to hear of it
		}

		trade(exchange.Buy, "0.003", 60_500)
		m.middle.Store(new(decimal.NewFromInt(60_000)))
		require.NoError(t, m.quote(ctx))
		m.middle.Store(nil)
		require.NoError(t, m.quote(ctx))
		trade(exchange.Sell, "0.002", 59_500)
		require.NoError(t, m.quote(ctx))

		change, _ := book.Net()
		orders, err := await(ctx, venue, name, 1)
		require.NoError(t, err)
		assert.Equal(t, market.FloorAmount(change["BTC"]).String(), orders[0].Amount.String())
		assert.Equal(t, "58800", orders[0].Trigger.Below.String())
	})
}
