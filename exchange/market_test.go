package exchange_test

import (
	"errors"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
)

func pair(id, base, quote string) exchange.Market {
	return exchange.Market{ID: id, Base: base, Quote: quote, Active: true}
}

func oddMarkets() *fake {
	f := newFake()
	f.markets = append(f.markets, pair("BTC-BUSD", "BTC", "BUSD"), pair("BTCB-USD", "BTCB", "USD"), pair("SOON", "", ""),
		pair("aaa/q", "WAVES", "USDT"), pair("bbb/q", "WAVES", "USDT"), pair("281", "币安", "USDT"))
	return f
}

func TestSymbolsResolve(t *testing.T) {
	c := open(t, oddMarkets())
	for typed, want := range map[string]string{
		"BTC/USDT": "BTC/USDT", "btc-usdt": "BTC/USDT", "btc_usdt": "BTC/USDT", "BTCUSDT": "BTC/USDT", " btc/usdt ": "BTC/USDT",
		"btc-busd": "BTC/BUSD", "281": "币安/USDT", "币安usdt": "币安/USDT", "bbb/q": "bbb/q",
	} {
		m, err := c.Market(t.Context(), typed)
		require.NoError(t, err)
		assert.Equal(t, want, m.Symbol)
	}
	for typed, want := range map[string]string{
		"BTCBUSD": "BTC/BUSD or BTCB/USD", "WAVES/USDT": "aaa/q or bbb/q", "BTC/USTD": "did you mean BTC/USDT",
		"USDT/BTC": "reversed, and is listed as BTC/USDT", "q/aaa": "reversed", "": "empty", "SOON": "Markets lists the 6",
		strings.Repeat("A", 1<<20): "over 256 bytes", "BTC\x1b/USDT": "do not print",
	} {
		_, err := c.Market(t.Context(), typed)
		assert.ErrorIs(t, err, exchange.ErrInvalid)
		assert.ErrorContains(t, err, want)
	}
}

func FuzzSymbol(f *testing.F) {
	f.Add("btc_usdt")
	f.Add("q/aaa")
	c, _ := exchange.New(oddMarkets(), exchange.Config{})
	f.Fuzz(func(t *testing.T, typed string) {
		m, err := c.Market(t.Context(), typed)
		if err != nil {
			require.ErrorIs(t, err, exchange.ErrInvalid)
			return
		}
		again, err := c.Market(t.Context(), m.Symbol)
		require.NoError(t, err)
		require.Equal(t, m.ID, again.ID)
	})
}

func TestMarketsAreReloadedWhenThatHelpsAndSeldomOtherwise(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
		crowd := func(symbol string) {
			var wg sync.WaitGroup
			for range 100 {
				wg.Go(func() { _, _ = c.Market(t.Context(), symbol) })
			}
			wg.Wait()
		}
		place := func(symbol, price string) error {
			r := bid()
			r.Symbol, r.Price = symbol, dec(price)
			_, err := c.PlaceOrder(t.Context(), r)
			return err
		}
		crowd("BTC/USDT")
		assert.Equal(t, 1, f.loads)

		for _, asset := range []string{"NEW", "NEWER"} {
			f.markets = append(f.markets, pair(asset, asset, "USDT"))
			assert.NoError(t, place(asset+"/USDT", "1"))
		}
		f.markets[0].PriceStep = dec("0.001")
		assert.NoError(t, place("BTC/USDT", "50000.001"))
		assert.Equal(t, 4, f.loads)

		crowd("TYPO")
		crowd("TYPO2")
		for range 100 {
			assert.ErrorIs(t, place("BTC/USDT", "50000.0001"), exchange.ErrInvalid)
		}
		assert.Equal(t, 6, f.loads)

		time.Sleep(time.Hour)
		assert.NoError(t, place("BTC/USDT", "50000"))
		assert.Equal(t, 6, f.loads, "trading does not wait for an aged list")
		_, err := c.Markets(t.Context())
		assert.NoError(t, err)
		assert.Equal(t, 7, f.loads)
	})
}

func TestAStepThatGrewIsLearntFromTheRefusal(t *testing.T) {
	promise(t, func(t *testing.T, f *fake, c *exchange.Client) {
		_, _ = c.Markets(t.Context())
		f.markets[0].PriceStep = dec("7")
		f.place = func(func() exchange.Order) (exchange.Order, error) {
			return exchange.Order{}, refusal(exchange.ErrInvalid)
		}
		_, _ = c.PlaceOrder(t.Context(), bid())
		_, err := c.PlaceOrder(t.Context(), bid())
		assert.ErrorContains(t, err, "use 49994 or 50001")
		assert.Equal(t, 1, f.places)
	})
}

func TestABadOrderIsRefusedBeforeItIsSent(t *testing.T) {
	type R = exchange.OrderRequest
	market := func(r *R) { r.Type, r.Price = exchange.MarketOrder, decimal.Zero }
	invalid := map[string]func(*R){
		"fake: place order: price 60000.005 is off the 0.01 step of BTC/USDT: use 60000 or 60000.01": func(r *R) { r.Price = dec("60000.005") },

		"use 0.00123 or 0.00124":                 func(r *R) { r.Amount = dec("0.0012345") },
		"0.01 step of BTC/USDT: use 0.01":        func(r *R) { r.Price = dec("0.001") },
		"use 0.0001 or more":                     func(r *R) { r.Amount = dec("0.00001") },
		"use 100 or less":                        func(r *R) { r.Amount = dec("101") },
		"at this price use an amount of 0.00167": func(r *R) { r.Price = dec("3000") },
		"at this price use an amount of 20":      func(r *R) { r.Amount = dec("21") },
		"use 10 or less":                         func(r *R) { market(r); r.Side, r.Amount = exchange.Sell, dec("11") },
		"use 5 or more":                          func(r *R) { market(r); r.Amount, r.QuoteAmount = decimal.Zero, dec("4") },
		"amount is zero":                         func(r *R) { r.Amount = decimal.Zero },
		"price is zero":                          func(r *R) { r.Price = decimal.Zero },
		"is negative":                            func(r *R) { r.Amount = dec("-1") },
		"absurdly large":                         func(r *R) { r.Price = dec("1e30") },
		"price is absurd:":                       func(r *R) { r.Price = decimal.New(1, 999999999) },
		"amount is absurd:":                      func(r *R) { r.Amount = decimal.New(0, -999999999) },
		`side is ""`:                             func(r *R) { r.Side = "" },
		`type is "stop"`:                         func(r *R) { r.Type = "stop" },
		`time in force is "day"`:                 func(r *R) { r.TimeInForce = "day" },
		"only for a market buy":                  func(r *R) { r.QuoteAmount = dec("10") },
		"use one":                                func(r *R) { market(r); r.QuoteAmount = dec("10") },
		"neither PostOnly":                       func(r *R) { market(r); r.PostOnly = true },
		"post-only order cannot":                 func(r *R) { r.PostOnly, r.TimeInForce = true, exchange.IOC },
		"1 to 32 letters and digits":             func(r *R) { r.ClientID = "a&b" },
	}
	unsupported := map[string]func(*R){
		"set QuoteAmount instead": market,
		"leave Price unset":       func(r *R) { r.Type, r.Side = exchange.MarketOrder, exchange.Sell },
		"leave PostOnly unset":    func(r *R) { r.PostOnly = true },
		"fill-or-kill":            func(r *R) { r.TimeInForce = exchange.FOK },
	}
	f := newFake()
	c := open(t, f)
	for kind, cases := range map[error]map[string]func(*R){exchange.ErrInvalid: invalid, errors.ErrUnsupported: unsupported} {
		for want, spoil := range cases {
			r := bid()
			spoil(&r)
			_, err := c.PlaceOrder(t.Context(), r)
			assert.ErrorIs(t, err, kind, want)
			assert.ErrorContains(t, err, want)
			assert.ErrorIs(t, c.CheckOrder(t.Context(), r), kind, want)
		}
	}
	assert.NoError(t, c.CheckOrder(t.Context(), bid()))
	assert.Zero(t, f.places)
}

func TestRounding(t *testing.T) {
	m := exchange.Market{PriceStep: dec("0.05"), AmountStep: dec("10")}
	got := []decimal.Decimal{
		m.FloorPrice(dec("1.07")), m.CeilPrice(dec("1.07")), m.CeilPrice(dec("1.05")), m.FloorPrice(dec("-0.01")),
		m.FloorAmount(dec("19.9")), m.CeilAmount(dec("0.1")), exchange.Market{}.FloorPrice(dec("1.07")),
	}
	for i, want := range []string{"1.05", "1.1", "1.05", "-0.05", "10", "10", "1.07"} {
		assert.Equal(t, want, got[i].String())
	}
	assert.EqualValues(t, 999999999, m.CeilPrice(decimal.New(1, 999999999)).Exponent())
}

func TestWhatADriverLacksIsUnsupported(t *testing.T) {
	c := open(t, newFake())
	assert.True(t, c.Supports(exchange.FeatureIOC) && c.Supports(exchange.FeatureClientID))
	assert.False(t, c.Supports(exchange.FeatureFills) || c.Supports(exchange.FeatureNotPlaced))
	assert.True(t, open(t, full{listed{newFake()}}).Supports(exchange.FeatureNotPlaced))

	ctx := t.Context()
	second := func(_ any, err error) error { return err }
	errs := []error{
		second(c.Trades(ctx, "BTC/USDT", 1)), second(c.Networks(ctx, "BTC")), second(c.DepositAddress(ctx, "BTC", "")),
		second(c.Withdraw(ctx, exchange.WithdrawRequest{})), c.Do(ctx, exchange.Call{Method: "POST"}, nil),
	}
	for _, err := range c.Fills(ctx, exchange.HistoryQuery{}) {
		errs = append(errs, err)
	}
	require.Len(t, errs, 6)
	for _, err := range errs {
		assert.ErrorIs(t, err, errors.ErrUnsupported)
	}
}
