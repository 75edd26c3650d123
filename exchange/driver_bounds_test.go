package exchange

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"reflect"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
)

var absurd = decimal.New(1, 10_000_000)

// spoil calls visit once for each decimal in v, while that one alone is absurd.
func spoil(v reflect.Value, path string, visit func(path string)) {
	switch {
	case v.Type() == reflect.TypeFor[decimal.Decimal]():
		v.Set(reflect.ValueOf(absurd))
		visit(path)
		v.SetZero()
	case v.Kind() == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		spoil(v.Index(0), path, visit)
	case v.Kind() == reflect.Struct:
		for field, inner := range v.Fields() {
			if field.IsExported() {
				spoil(inner, path+"."+field.Name, visit)
			}
		}
	}
}

func TestEveryNumberOfEveryResultIsBounded(t *testing.T) {
	for _, value := range []result{
		new(Market), new(Ticker), new(OrderBook), new(Trade), new(Candle), new(Order), new(Fill), new(Network), new(Transfer),
	} {
		numbers := 0
		spoil(reflect.ValueOf(value).Elem(), fmt.Sprintf("%T", value), func(path string) {
			numbers++
			assert.False(t, value.inBounds(), path)
		})
		assert.True(t, value.inBounds())
		assert.Positive(t, numbers)
	}
}

// ownHTTP stands for a driver that decodes by itself. Every result but its first market has the number n.
type ownHTTP struct {
	n      decimal.Decimal
	err    error
	honors []string
}

func (d ownHTTP) Info() Info {
	return Info{Name: "own", ClientIDLength: 32, Intervals: []Interval{"1m"}, Honors: d.honors}
}

func (d ownHTTP) Markets(context.Context) ([]Market, error) {
	return []Market{
		{ID: "1", Base: "BTC", Quote: "USDT", Active: true}, {ID: "2", Base: "ODD", Quote: "USDT", Active: true, PriceStep: d.n},
	}, nil
}

func (d ownHTTP) Ticker(_ context.Context, m Market) (Ticker, error) {
	return Ticker{Symbol: m.Symbol, Volume: d.n}, d.err
}

func (d ownHTTP) Tickers(context.Context, []Market) ([]Ticker, error) {
	return []Ticker{{Symbol: "BTC/USDT", Volume: d.n}}, nil
}

func (d ownHTTP) OrderBook(context.Context, Market, int) (OrderBook, error) {
	return OrderBook{Bids: []Level{{Price: decimal.New(1, 0)}, {Price: d.n}}}, nil
}

func (d ownHTTP) Trades(context.Context, Market, int) ([]Trade, error) {
	return []Trade{{Price: d.n}}, nil
}

func (d ownHTTP) Balances(context.Context) ([]Balance, error) {
	return []Balance{{Asset: "BTC", Available: d.n}}, nil
}

func (d ownHTTP) order() Order {
	return Order{ID: "7", Status: Canceled, Filled: d.n, Created: time.Now().Add(-time.Minute)}
}

func (d ownHTTP) PlaceOrder(context.Context, Market, Placement) (Order, error) { return d.order(), nil }
func (d ownHTTP) Order(context.Context, Market, string) (Order, error)         { return d.order(), nil }
func (d ownHTTP) CancelOrder(context.Context, Market, string) (Order, error)   { return d.order(), nil }

func (d ownHTTP) OpenOrders(context.Context, Market, PageQuery) (Page[Order], error) {
	return Page[Order]{Rows: []Order{d.order()}}, nil
}

func (d ownHTTP) Fills(context.Context, Market, PageQuery) (Page[Fill], error) {
	return Page[Fill]{Rows: []Fill{{ID: "1", OrderID: "7", Price: d.n, Time: time.Now().Add(-time.Minute)}}}, nil
}

func (d ownHTTP) Networks(_ context.Context, asset string) ([]Network, error) {
	n := Network{Name: "BTC", ID: "BTC", CanWithdraw: true}
	if asset == "ODD" {
		n.MinAmount = d.n
	}
	return []Network{n}, nil
}

func (d ownHTTP) Withdraw(context.Context, Network, WithdrawRequest) (Transfer, error) {
	return Transfer{ID: "1", Fee: Fee{Asset: "BTC", Amount: d.n}}, nil
}

func TestAnAbsurdNumberFromADriverIsRefused(t *testing.T) {
	ctx, one := t.Context(), decimal.New(1, 0)
	errOf := func(_ any, err error) error { return err }
	for name, tc := range map[string]struct {
		call func(*Client) error
		want error
	}{
		"market":      {func(c *Client) error { return errOf(c.Market(ctx, "ODD/USDT")) }, ErrInvalid},
		"ticker":      {func(c *Client) error { return errOf(c.Ticker(ctx, "BTC/USDT")) }, ErrBadResponse},
		"tickers":     {func(c *Client) error { return errOf(c.Tickers(ctx)) }, ErrBadResponse},
		"book":        {func(c *Client) error { return errOf(c.OrderBook(ctx, "BTC/USDT", 0)) }, ErrBadResponse},
		"trades":      {func(c *Client) error { return errOf(c.Trades(ctx, "BTC/USDT", 0)) }, ErrBadResponse},
		"balances":    {func(c *Client) error { return errOf(c.Balances(ctx)) }, ErrBadResponse},
		"order":       {func(c *Client) error { return errOf(c.Order(ctx, "BTC/USDT", "7")) }, ErrBadResponse},
		"open orders": {func(c *Client) error { return errOf(c.OpenOrders(ctx, "BTC/USDT")) }, ErrBadResponse},
		"networks":    {func(c *Client) error { return errOf(c.Networks(ctx, "ODD")) }, ErrBadResponse},
		"fills": {func(c *Client) error {
			for _, err := range c.Fills(ctx, HistoryQuery{Symbol: "BTC/USDT"}) {
				return err
			}
			return nil
		}, ErrBadResponse},
		"placing": {func(c *Client) error {
			return errOf(c.PlaceOrder(ctx, OrderRequest{Symbol: "BTC/USDT", Side: Buy, Amount: one, Price: one}))
		}, ErrOutcomeUnknown},
		"withdrawing": {func(c *Client) error {
			return errOf(c.Withdraw(ctx, WithdrawRequest{Asset: "BTC", Network: "BTC", Address: "a", Amount: one}))
		}, ErrOutcomeUnknown},
	} {
		for n, want := range map[*decimal.Decimal]error{&one: nil, &absurd: tc.want} {
			c, err := New(ownHTTP{n: *n}, Config{Settle: -1})
			require.NoError(t, err)
			assert.ErrorIs(t, tc.call(c), want, name)
		}
	}
}

func TestADriversWrappingTextSurvives(t *testing.T) {
	inner := &Error{Kind: ErrAuth, Message: "no such key", Code: "7"}
	for want, err := range map[string]error{
		"own: ticker: authentication failed: no such key (code 7)":                 inner,
		"own: ticker: authentication failed: on shard 3: no such key (code 7)":     fmt.Errorf("on shard 3: %w", inner),
		"own: ticker: authentication failed: renew (see the docs): no such key (c": fmt.Errorf("renew: %w (see the docs)", inner),
		"own: ticker: authentication failed: the proxy too: no such key":           errors.Join(inner, errors.New("the proxy too")),
	} {
		c, newErr := New(ownHTTP{err: err}, Config{})
		require.NoError(t, newErr)
		_, got := c.Ticker(t.Context(), "BTC/USDT")
		assert.ErrorIs(t, got, ErrAuth)
		assert.ErrorContains(t, got, want)
	}
}

func TestNoConfigFieldIsIgnoredInSilence(t *testing.T) {
	_, err := New(ownHTTP{honors: []string{"BaseURL"}}, Config{BaseURL: "https://a.invalid", Limiter: NoLimit})
	require.NoError(t, err)
	_, err = New(ownHTTP{honors: []string{}}, Config{Testnet: true, Timeout: time.Second})
	assert.ErrorIs(t, err, errors.ErrUnsupported)
	assert.ErrorContains(t, err, "Config.Testnet and Config.Timeout")

	// A driver of the first release says nothing, and keeps working.
	var log bytes.Buffer
	defer slog.SetDefault(slog.Default())
	slog.SetDefault(slog.New(slog.NewTextHandler(&log, nil)))
	_, err = New(ownHTTP{}, Config{BaseURL: "https://a.invalid"})
	require.NoError(t, err)
	assert.Empty(t, log.String())
	_, err = New(ownHTTP{}, Config{Testnet: true})
	require.NoError(t, err)
	assert.Contains(t, log.String(), "may trade real money")
}

func TestEveryConfigFieldIsTheClientsOrTheDrivers(t *testing.T) {
	ofClient := []string{"Credentials", "Logger", "Now", "Settle", "Margin"}
	ofDriver := driverFields(Config{
		Signer: auth.SignerFunc(nil), BaseURL: "a", StreamURL: "b", Testnet: true, HTTPClient: new(http.Client),
		Limiter: NewLimiter(nil), Observe: func(context.Context, Event) {}, Timeout: 1,
	})
	for field := range reflect.TypeFor[Config]().Fields() {
		assert.Contains(t, append(ofClient, ofDriver...), field.Name)
	}
}
