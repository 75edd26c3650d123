//go:build unix

package main

import (
	"os"
	"slices"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
)

// TestMain lets the test's own program be the server, as the benchmark's is.
func TestMain(m *testing.M) {
	if slices.Contains(os.Args, "-serve") {
		runServer()
		return
	}
	m.Run()
}

func TestAReplayedReplyIsTakenForEachNewOrder(t *testing.T) {
	server := startServer()
	defer server.stop()
	placeThree := func(t *testing.T, provider string, cfg exchange.Config) {
		client, err := bourse.Open(provider, cfg)
		require.NoError(t, err)
		ids := make(map[string]bool)
		for range 3 {
			order, err := client.PlaceOrder(t.Context(), bid)
			require.NoError(t, err)
			ids[order.ID] = true
		}
		assert.Len(t, ids, 3)
	}
	t.Run("canned", func(t *testing.T) { placeThree(t, "binance", server.canned("binance", 1, 0)) })
	for _, p := range bourse.Providers() {
		if p.Open != nil {
			t.Run(p.Name, func(t *testing.T) { placeThree(t, p.Name, server.replayed(p.Name)) })
		}
	}
}

func TestEveryLiveExchangesFeedIsReadToItsEnd(t *testing.T) {
	server := startServer()
	defer server.stop()
	for _, p := range liveExchanges() {
		for kind := range dialects[p.Name].frames {
			t.Run(p.Name+" "+string(kind), func(t *testing.T) {
				s := server.feed(p.Name, kind, 1)
				c := listening(server, ourReader(t.Context(), p.Name, s, kind, 1), 1, 0)(200)
				assert.Less(t, c.skipped, 1.0)
				if kind != books {
					assert.Zero(t, c.skipped)
				}
			})
		}
		assert.Contains(t, dialects, p.Name)
	}
}

func TestASkippedBookArrivesWithTheNext(t *testing.T) {
	arrived := append(make([]int64, warmFrames+1), 0, 0, 310)
	written := map[int]int64{warmFrames + 1: 100, warmFrames + 2: 200, warmFrames + 3: 300}
	assert.Equal(t, time.Duration(110), medianDelay(written, arrived))
}

func TestTheJudgeCountsEachKindOfMistake(t *testing.T) {
	intents := trial{orders: 7}.intents()
	order := func(id string, intent int) exchange.Order {
		return exchange.Order{ID: id, Amount: intents[intent].Amount}
	}
	s := judgeOrders(intents,
		[]belief{{ID: "right"}, {ID: "second"}, {ID: "right"}, {}, {ID: "never"}, {InDoubt: true}, {}},
		[]exchange.Order{order("right", 0), order("first", 1), order("second", 1), order("another's id", 2), order("denied", 3)})
	s.judgeFills([]string{"1", "2", "2"}, []exchange.Fill{{ID: "1"}, {ID: "2"}, {ID: "3"}})
	s.judgeBooks([]exchange.OrderBook{{}, {Bids: []exchange.Level{{Price: decimal.New(1, 0)}}}},
		func(b exchange.OrderBook) bool { return len(b.Bids) == 0 })
	assert.Equal(t, score{
		duplicated: 1, misreported: 3, inDoubt: 1, notPlaced: 1, fills: 3, lostFills: 1, doubledFills: 1, books: 2, wrongBooks: 1,
	}, s)
}
