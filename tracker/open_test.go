package tracker_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
	"github.com/bourse/bourse/tracker"
)

func TestOpenRefusesWhatWouldMisleadAndChangesNothing(t *testing.T) {
	on(t, []string{"binance"}, func(t *testing.T, s *stage) {
		s.place("k", resting())
		s.stop()
		client := func(name, key string) *exchange.Client {
			cfg := s.box.Config(name)
			cfg.Credentials.Key += key
			c, err := bourse.Open(name, cfg)
			require.NoError(t, err)
			return c
		}
		refusal := func(c *exchange.Client, store *memory, opts tracker.Options) error {
			writes := store.writes
			defer func() { assert.Equal(t, writes, store.writes) }()
			return second(tracker.Open(t.Context(), c, store, opts))
		}
		assert.ErrorContains(t, refusal(client("okx", ""), s.store, tracker.Options{NewKey: true}), "belongs to an account on binance")
		assert.ErrorContains(t, refusal(client("binance", "x"), s.store, s.opts), "another account or API key")
		assert.ErrorIs(t, refusal(client("binance", "x"), s.store, tracker.Options{NewKey: true}), exchange.ErrAuth)
		assert.ErrorIs(t, refusal(client("binance", "x"), newMemory(), s.opts), exchange.ErrAuth, "a mistyped key takes no store")
		assert.ErrorContains(t, refusal(nil, s.store, s.opts), "needs a client")
		for message, opts := range map[string]tracker.Options{
			"Keep is":                {Keep: -1},
			"future":                 {Since: time.Now().Add(time.Hour)},
			"NOPE":                   {Symbols: []string{"NOPE/USDT"}},
			"still live on BTC/USDT": {Symbols: []string{"ETH/USDT"}},
		} {
			assert.ErrorContains(t, refusal(s.client, s.store, opts), message)
		}
		for message, rows := range map[string]map[string][]byte{
			"later release":  {"head": []byte(`{"version":2,"seq":"other"}`)},
			"cannot be read": {"head": s.store.rows["head"], "live/k": []byte(`{"key":`)},
			"not whole":      {"head": []byte(`{}`)},
			"no head":        {"live/k": s.store.rows["live/k"]},
		} {
			assert.ErrorContains(t, refusal(s.client, &memory{rows: rows}, s.opts), message)
		}
		s.start()
		assert.Len(t, s.Live(), 1)
	})
}

func TestAStoreFollowsANewKeyOnTheUsersWord(t *testing.T) {
	on(t, []string{"binance"}, func(t *testing.T, s *stage) {
		o := s.place("k", resting())
		s.stop()
		s.store.rows["head"] = replace(t, s.store.rows["head"], s.client.Account(), "0123456789abcdef")
		require.ErrorIs(t, second(tracker.Open(t.Context(), s.client, s.store, s.opts)), exchange.ErrInvalid)
		s.opts.NewKey = true
		s.start()
		s.opts.NewKey = false
		s.restart()
		assert.Equal(t, o.ID, s.place("k", resting()).ID)
	})
}

func TestOpenFailsRatherThanLeaveAGap(t *testing.T) {
	on(t, []string{"okx"}, func(t *testing.T, s *stage) {
		s.stop()
		s.inject(sandbox.Fault{Kind: sandbox.Down, On: sandbox.Fills, Times: -1})
		time.Sleep(time.Minute)
		assert.ErrorIs(t, second(tracker.Open(t.Context(), s.newClient(), s.store, s.opts)), exchange.ErrUnavailable)
		s.venue.Heal()
		time.Sleep(365 * 24 * time.Hour)
		assert.ErrorIs(t, second(tracker.Open(t.Context(), s.newClient(), s.store, s.opts)), exchange.ErrHistoryTruncated)
	})
}

func TestAMarketThatIsDelistedDoesNotStopTheOthers(t *testing.T) {
	on(t, live(t), func(t *testing.T, s *stage) {
		s.opts.Symbols = []string{symbol, "ETH/USDT"}
		s.restart()
		o := s.place("k", resting())
		gone := bid("0.1", "2000")
		gone.Symbol = "ETH/USDT"
		s.fill(s.place("gone", gone).ID, "0.04")
		s.fills(0, 1)
		time.Sleep(20 * time.Minute) // Its fill is now further back than a read of the history goes.
		s.stop()
		require.NoError(t, s.venue.Delist("ETH/USDT"))
		s.start()
		time.Sleep(10 * time.Second)
		s.fill(o.ID, "0")
		assert.Equal(t, "k", s.fills(1, 1)[0].Key)

		for _, e := range s.Live() {
			if e.Key == "gone" {
				require.NoError(t, s.Abandon(t.Context(), e.Key))
			}
		}
		require.NoError(t, s.Close())
		s.opts.Symbols = []string{symbol}
		s.restart()
	})
}
