package conformance

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
)

func levels(pairs ...string) (levels []exchange.Level) {
	for pair := range slices.Chunk(pairs, 2) {
		levels = append(levels, exchange.Level{Price: dec(pair[0]), Amount: dec(pair[1])})
	}
	return levels
}

func TestMarketDataNeedsNoKeys(t *testing.T) {
	everywhere(t, func(t *testing.T, s *stage) {
		ctx := t.Context()
		require.NoError(t, s.behind.SetBook(symbol, levels("59990", "1", "59999.5", "0.5", "59000", "3"), levels("60020", "2", "60000.25", "0.25", "61000", "3")))
		s.place(t, filling())
		s.reopen(t, func(cfg *exchange.Config) {
			cfg.Credentials.Key, cfg.Credentials.Secret, cfg.Credentials.Passphrase = "", "", ""
		})

		m, err := s.Market(ctx, "btc-usdt")
		require.NoError(t, err)
		assert.Equal(t, []any{symbol, "BTC", "USDT", true, "0.01"}, []any{m.Symbol, m.Base, m.Quote, m.Active, m.PriceStep.String()})

		book, err := s.OrderBook(ctx, "btcusdt", 2)
		require.NoError(t, err)
		testkit.RequireJSON(t, `[{"price":"59999.5","amount":"0.5"},{"price":"59990","amount":"1"}]`, book.Bids)
		testkit.RequireJSON(t, `[{"price":"60000.25","amount":"0.249"},{"price":"60020","amount":"2"}]`, book.Asks)

		ticker, err := s.Ticker(ctx, "btc_usdt")
		require.NoError(t, err)
		testkit.RequireJSON(t, `["BTC/USDT","59999.5","60000.25","60000.25"]`, []any{ticker.Symbol, ticker.Bid, ticker.Ask, ticker.Last})
		assert.True(t, ticker.Volume.IsPositive() && ticker.High.Decimal.GreaterThan(ticker.Low.Decimal))

		two, err := s.Tickers(ctx, "ETH/USDT", symbol)
		require.NoError(t, err)
		require.Len(t, two, 2)
		testkit.RequireJSON(t, `["ETH/USDT","BTC/USDT","60000.25"]`, []any{two[0].Symbol, two[1].Symbol, two[1].Last})
		all, err := s.Tickers(ctx)
		require.NoError(t, err)
		assert.GreaterOrEqual(t, len(all), 3)

		trades, err := s.Trades(ctx, symbol, 5)
		require.NoError(t, err)
		require.Len(t, trades, 5)
		testkit.RequireJSON(t, `["buy","60000.25","0.001"]`, []any{trades[4].Side, trades[4].Price, trades[4].Amount})
		assert.True(t, trades[0].Time.Before(trades[4].Time))

		_, err = s.Balances(ctx)
		assert.ErrorIs(t, err, exchange.ErrAuth)
		_, err = s.PlaceOrder(ctx, resting())
		assert.ErrorIs(t, err, exchange.ErrAuth)
	})
}

func TestOnlyTheLastCandleIsOpen(t *testing.T) {
	ten := time.Date(2026, 3, 4, 10, 0, 0, 0, time.UTC)
	for _, name := range exchanges {
		t.Run(name, func(t *testing.T) {
			s := newStage(t, name, sandbox.Options{Now: func() time.Time { return ten.Add(20 * time.Minute) }})
			s.place(t, filling())
			q := exchange.CandleQuery{Symbol: symbol, Interval: "1h", Since: ten.Add(-5 * time.Hour)}
			candles, err := testkit.Collect(s.Candles(t.Context(), q))
			require.NoError(t, err)
			require.Len(t, candles, 6)
			for i, k := range candles {
				assert.Equal(t, q.Since.Add(time.Duration(i)*time.Hour), k.Time)
				assert.Equal(t, i < 5, k.Closed)
				assert.True(t, k.Low.IsPositive() && k.Low.LessThanOrEqual(k.Open) && k.Close.LessThanOrEqual(k.High))
			}

			q.Until = ten.Add(-time.Hour)
			candles, err = testkit.Collect(s.Candles(t.Context(), q))
			require.NoError(t, err)
			assert.Len(t, candles, 4, "Until is left out")
		})
	}
}

func TestALongRangeOfCandlesIsWholeOrRefused(t *testing.T) {
	everywhere(t, func(t *testing.T, s *stage) {
		until := s.box.Now().Truncate(time.Hour)
		since := until.Add(-60 * time.Hour)
		minutes, err := testkit.Collect(s.Candles(t.Context(), exchange.CandleQuery{Symbol: symbol, Interval: "1m", Since: since, Until: until}))
		if err != nil {
			assert.ErrorIs(t, err, exchange.ErrHistoryTruncated)
			assert.Empty(t, minutes)
			return
		}
		hours, err := testkit.Collect(s.Candles(t.Context(), exchange.CandleQuery{Symbol: symbol, Interval: "1h", Since: since, Until: until}))
		require.NoError(t, err)
		require.Len(t, hours, 60)
		volume := dec("0")
		for i, k := range minutes {
			require.True(t, i == 0 || k.Time.After(minutes[i-1].Time))
			volume = volume.Add(k.Volume)
		}
		for _, k := range hours {
			volume = volume.Sub(k.Volume)
		}
		equal(t, "0", volume)
	})
}

func TestANewListingAndAChangedStepNeedNoRestart(t *testing.T) {
	everywhere(t, func(t *testing.T, s *stage) {
		list := func(symbol, priceStep string) {
			require.NoError(t, s.behind.AddMarket(exchange.Market{Symbol: symbol, PriceStep: dec(priceStep), AmountStep: dec("0.00001")}))
		}
		list(symbol, "0.1")
		s.place(t, resting())

		list("NEW/USDT", "0.01")
		equal(t, "2", s.place(t, exchange.OrderRequest{Symbol: "NEW/USDT", Side: exchange.Buy, Amount: dec("10"), Price: dec("2")}).Price)
		list(symbol, "0.01")
		equal(t, "50000.01", s.place(t, limit(exchange.Buy, "0.001", "50000.01")).Price)

		_, err := s.PlaceOrder(t.Context(), limit(exchange.Buy, "0.001", "50000.015"))
		assert.ErrorIs(t, err, exchange.ErrInvalid)
		assert.ErrorContains(t, err, "use 50000.01 or 50000.02")

		list(symbol, "1")
		assert.ErrorIs(t, second(s.PlaceOrder(t.Context(), limit(exchange.Buy, "0.001", "50000.01"))), exchange.ErrInvalid)
		m, err := s.Market(t.Context(), symbol)
		require.NoError(t, err)
		equal(t, "1", m.PriceStep)
		assert.Len(t, s.behind.Orders(), 3)
	})
}
