package sandbox_test

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var (
	d    = decimal.RequireFromString
	noon = time.Date(2026, 3, 4, 12, 0, 0, 0, time.UTC)
)

// start freezes the sandbox's clock at noon.
func start(t testing.TB, opts sandbox.Options) *sandbox.Server {
	opts.Now = func() time.Time { return noon }
	s, err := sandbox.Start(opts)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, s.Close()) })
	return s
}

func TestAddrMustBeLoopback(t *testing.T) {
	for _, addr := range []string{":8400", "0.0.0.0:8400", "[::]:8400", "host.invalid:8400", "127.0.0.1", "8400"} {
		_, err := sandbox.Start(sandbox.Options{Addr: addr})
		assert.ErrorContains(t, err, "not a loopback host and port", addr)
	}
	_, err := sandbox.Start(sandbox.Options{Addr: "127.0.0.1:65535"})
	assert.ErrorContains(t, err, "no room")
}

func TestAddrGivesConsecutivePorts(t *testing.T) {
	// Only the first port is known to be free, so a clash further on means another try.
	for range 20 {
		taken, err := net.Listen("tcp", "127.0.0.1:0")
		require.NoError(t, err)
		port := taken.Addr().(*net.TCPAddr).Port
		_, err = sandbox.Start(sandbox.Options{Addr: fmt.Sprint("localhost:", port-1)})
		require.Error(t, err, "the second port is in use")
		require.NoError(t, taken.Close())

		s, err := sandbox.Start(sandbox.Options{Addr: fmt.Sprint("localhost:", port-1)})
		if err != nil {
			continue
		}
		// These are promised, whatever providers follow them.
		urls := map[int]string{6: s.WalletURL()}
		for i, name := range []string{"binance", "bw", "coinex", "okx", "openapi", "wx"} {
			urls[i] = s.Config(name).BaseURL
		}
		for i, name := range s.Providers()[6:] {
			urls[7+i] = s.Config(name).BaseURL
		}
		for i, url := range urls {
			assert.Equal(t, fmt.Sprint("http://127.0.0.1:", port-1+i), url)
		}
		require.NoError(t, s.Close())
		return
	}
	t.Fatal("found no run of free ports")
}

func TestEveryProviderServesItsOwnClock(t *testing.T) {
	s := start(t, sandbox.Options{})
	s.Advance(time.Hour)
	s.Advance(-time.Minute)
	for i, name := range s.Providers() {
		skew := time.Duration(-i) * time.Second
		s.Exchange(name).SetSkew(skew)
		cfg := s.Config(name)
		assert.Equal(t, noon.Add(time.Hour), cfg.Now())
		assert.NotEmpty(t, cfg.Credentials.Secret)
		assert.Nil(t, cfg.HTTPClient)

		resp, _, err := newClient(t, s, name).get(t.Context(), "/none")
		require.NoError(t, err)
		assert.Equal(t, s.Now().Add(skew).Format(http.TimeFormat), resp.header.Get("Date"), name)
	}
}

func TestWalletIsPlainHTTPEvenUnderHTTP2(t *testing.T) {
	s := start(t, sandbox.Options{HTTP2: true})
	c := newClient(t, s, "coinex")
	c.BaseURL = s.WalletURL()
	resp, body, err := c.get(t.Context(), "/")
	require.NoError(t, err)
	assert.Equal(t, answer{200, 1, resp.header}, resp)
	assert.Contains(t, body, "<html")
}

func TestUnknownProviderGoesNowhere(t *testing.T) {
	s := start(t, sandbox.Options{})
	base := s.Config("coinx").BaseURL
	assert.Contains(t, base, "coinx")
	parsed, err := url.Parse(base)
	assert.True(t, err != nil || parsed.Scheme == "" && parsed.Host == "")

	for name, want := range map[string]string{"coinx": "no such provider", "openapi": "not an exchange"} {
		x := s.Exchange(name)
		for _, err := range []error{
			x.SetBalance("BTC", d("1")), x.SetBook("BTC/USDT", nil, nil), x.AddMarket(exchange.Market{}),
			x.Fill("1", d("1")), x.Deposit("BTC", d("1")),
		} {
			assert.ErrorContains(t, err, want)
		}
		assert.Empty(t, x.Orders())
		assert.Empty(t, x.Balances())
		assert.Empty(t, x.Withdrawals())
		x.Chaos(1, 1)
		x.SetSkew(time.Second)
		x.Heal()
		assert.Zero(t, x.Requests())
	}
	assert.ErrorContains(t, s.Exchange("coinx").Inject(sandbox.Fault{Kind: sandbox.Down}), "no such provider")
}

func TestControlsRefuseBadInputWithTheCause(t *testing.T) {
	s := start(t, sandbox.Options{})
	x, absurd := s.Exchange("coinex"), decimal.New(1, 999999999)
	require.Equal(t, "0", newClient(t, s, "coinex").place(t.Context(), "50000"))
	id, before := x.Orders()[0].ID, x.Balances()
	book := func(bid, ask decimal.Decimal) error {
		levels := []exchange.Level{{Price: bid, Amount: d("1")}, {Price: ask, Amount: d("1")}}
		return x.SetBook("BTC/USDT", levels[:1], levels[1:])
	}
	market := func(symbol string, step decimal.Decimal) error {
		return x.AddMarket(exchange.Market{Symbol: symbol, PriceStep: step, AmountStep: d("1")})
	}
	for _, c := range []struct {
		err  error
		want string
	}{
		{x.SetBalance("BTC", d("-1")), "negative"},
		{x.SetBalance("BTC", absurd), "absurd"},
		{x.SetBalance("", d("1")), "such as BTC"},
		{x.Deposit("BTC", decimal.Zero), "above zero"},
		{x.Deposit("BTC", absurd), "absurd"},
		{x.SetBook("BTCUSDT", nil, nil), "like BTC/USDT"},
		{book(d("2"), d("1")), "not below"},
		{book(d("1.001"), d("2")), "no multiple of 0.01"},
		{book(d("1"), absurd), "absurd"},
		{market("NEW", d("1")), "two assets"},
		{market("NEW/USDT", decimal.Zero), "needs a PriceStep"},
		{market("NEW/USDT", absurd), "absurd"},
		{market("NEW/USDT", d("0.05")), "cannot publish"},
		{market("BTCU/SDT", d("1")), "set another ID"},
		{x.Fill("1", decimal.Zero), "no such order"},
		{x.Fill(id, d("1")), "only 0.001 is left"},
		{x.Fill(id, absurd), "absurd"},
		{x.Inject(sandbox.Fault{}), "unknown fault kind"},
		{x.Inject(sandbox.Fault{Kind: sandbox.Down, On: "reads"}), "unknown fault target"},
		{x.Inject(sandbox.Fault{Kind: sandbox.LagLookups}), "needs a Delay"},
	} {
		assert.ErrorContains(t, c.err, c.want)
	}
	assert.ErrorIs(t, x.Inject(sandbox.Fault{Kind: sandbox.ExpireToken}), errors.ErrUnsupported)
	assert.Equal(t, before, x.Balances())
}

func TestAddMarketChangesTheRulesAndKeepsTheBook(t *testing.T) {
	s := start(t, sandbox.Options{})
	x, c := s.Exchange("coinex"), newClient(t, s, "coinex")
	require.Equal(t, "2", c.place(t.Context(), "61000.001"))
	require.NoError(t, x.AddMarket(exchange.Market{Symbol: "btc/usdt", PriceStep: d("0.001"), AmountStep: d("0.001")}))
	require.Equal(t, "0", c.place(t.Context(), "61000.001"))
	assert.Equal(t, exchange.Filled, x.Orders()[0].Status)
}

func TestLedgerShowsOneExchangeAsItsClientSeesIt(t *testing.T) {
	s := start(t, sandbox.Options{})
	x, c := s.Exchange("coinex"), newClient(t, s, "coinex")
	require.NoError(t, x.SetBalance("usdt", d("40")))
	require.Equal(t, "107", c.place(t.Context(), "50000"))
	require.NoError(t, x.Deposit("USDT", d("60")))
	_, body, err := c.send(t.Context(), placement("50000")+"&client_id=mine")
	require.NoError(t, err)

	o := x.Orders()[0]
	assert.Contains(t, body, `"id":`+o.ID+",")
	require.NoError(t, x.Fill(o.ID, decimal.Zero))
	o = x.Orders()[0]
	assert.Equal(t, "mine BTC/USDT buy limit filled 0.001 50 [{BTC 0.000002}]",
		strings.TrimSpace(fmt.Sprintln(o.ClientID, o.Symbol, o.Side, o.Type, o.Status, o.Filled, o.Cost.Decimal, o.Fees)))
	assert.Equal(t, noon, o.Created)

	_, _, err = c.send(t.Context(), withdrawal)
	require.NoError(t, err)
	w := x.Withdrawals()[0]
	assert.Equal(t, "rExample 0012345 25 {XRP 0.25}", strings.TrimSpace(fmt.Sprintln(w.Address, w.Memo, w.Amount, w.Fee)))
	assert.Equal(t, "[{BTC 100.000998 0 0} {ETH 1000 0 0} {USDT 50 0 0} {XRP 999974.75 0 0}]", fmt.Sprint(x.Balances()))
	assert.Empty(t, s.Exchange("bw").Orders())
}

func BenchmarkStart(b *testing.B) {
	for b.Loop() {
		s, err := sandbox.Start(sandbox.Options{})
		require.NoError(b, err)
		require.NoError(b, s.Close())
	}
}
