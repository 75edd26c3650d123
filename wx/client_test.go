package wx

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/wxauth"
)

// recorder answers every request itself, so that a client with the real hosts opens no connection.
type recorder struct{ last *http.Request }

func (r *recorder) RoundTrip(req *http.Request) (*http.Response, error) {
	r.last = req
	return &http.Response{StatusCode: 200, Body: io.NopCloser(strings.NewReader(`{"access_token":"the-token"}`))}, nil
}

func recorded(t *testing.T, cfg exchange.Config, opts ...Option) (*Client, *recorder) {
	r := new(recorder)
	cfg.HTTPClient, cfg.Limiter = &http.Client{Transport: r}, exchange.NoLimit
	c, err := New(cfg, opts...)
	require.NoError(t, err)
	return c, r
}

func TestHosts(t *testing.T) {
	each := []Option{
		WithMatcherURL("https://m.test"), WithNodeURL("https://n.test"), WithDataServiceURL("https://d.test"),
		WithGatewayURL("https://g.test"), WithMarketDataURL("https://s.test"),
	}
	for _, tc := range []struct {
		name string
		cfg  exchange.Config
		opts []Option
		want string
	}{
		{"mainnet", exchange.Config{}, nil, "matcher.wx.network nodes.wavesnodes.com api.wavesplatform.com api.wx.network wx.network"},
		{"testnet", exchange.Config{Testnet: true}, nil,
			"matcher-testnet.wx.network nodes-testnet.wavesnodes.com api-testnet.wavesplatform.com api-testnet.wx.network testnet.wx.network"},
		{"BaseURL and one option", exchange.Config{BaseURL: "https://b.test"}, each[1:2], "b.test n.test b.test b.test b.test"},
		{"every option", exchange.Config{}, each, "m.test n.test d.test g.test s.test"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			c, r := recorded(t, tc.cfg, tc.opts...)
			var hosts []string
			for _, path := range []string{"/matcher", "/blocks/height", "/v0/assets", "/v1/platforms", tickersPath} {
				require.NoError(t, c.Do(ctx, exchange.Call{Path: path, Public: true}, nil))
				assert.Equal(t, path, r.last.URL.Path)
				hosts = append(hosts, r.last.URL.Host)
			}
			assert.Equal(t, tc.want, strings.Join(hosts, " "))
		})
	}
}

func TestTestnetOrdersBindItsChain(t *testing.T) {
	r := newRigWith(t, func(cfg *exchange.Config) { cfg.Testnet = true })
	_, err := r.PlaceOrder(ctx, buy)
	require.NoError(t, err)
	assert.EqualValues(t, 'T', parse[orderBody](t, r.Last(limitRoute).Body).Chain)
	assert.Equal(t, ownKey.Address(wxauth.Testnet), r.Address())
}

func TestDoAuthenticatesByPath(t *testing.T) {
	pk := ownKey.PublicKey()
	c, r := recorded(t, exchange.Config{BaseURL: "https://b.test", Now: func() time.Time { return epoch }}, WithKey(ownKey))
	for path, want := range map[string]string{
		"/matcher/orderbook/" + pk:                     "headers",
		"/matcher/orderbook/" + pk + "/" + someOrder:   "headers",
		btcUSDT + "/publicKey/" + pk:                   "headers",
		"/matcher/balance/reserved/" + pk:              "headers",
		"/matcher/orders/" + ownAddress + "/cancel":    "headers",
		"/v1/movements":                                "token",
		"/api/v1/forward/matcher/matcher/orders/" + pk: "token",
		btcUSDT:                                          "",
		"/matcher/settings":                              "",
		"/matcher/orders/serialize":                      "",
		"/api/v1/orderbook/" + btc + "/" + usdt:          "",
		"/addresses/publicKey/" + pk:                     "",
		"/matchers/balance/" + pk:                        "",
		"/v0/transactions/" + pk:                         "",
		"/v1/oauth2/token":                               "",
		"/api/v1/forward/marketdata/api/v1/ticker/" + pk: "",
	} {
		for _, public := range []bool{false, true} {
			require.NoError(t, c.Do(ctx, exchange.Call{Path: path, Public: public}, nil))
			header := r.last.Header
			assert.Equal(t, want == "token" && !public, header.Get("Authorization") == "Bearer the-token", path)
			if want != "headers" || public {
				assert.Empty(t, header.Get("Signature")+header.Get("Timestamp"), path)
				continue
			}
			key, _ := parseID(pk)
			assert.Equal(t, strconv.FormatInt(epoch.UnixMilli(), 10), header.Get("Timestamp"))
			assert.True(t, verified(pk, timeMessage(key, epoch.UnixMilli()), header.Get("Signature")), path)
			assert.Equal(t, strings.HasSuffix(path, "/cancel"), header.Get("X-User-Public-Key") == pk, path)
		}
	}
}

func TestDoEscapesItsQuery(t *testing.T) {
	r := newRig(t)
	r.Reply("GET /v0/assets", `{"n":9007199254740993}`)
	var out struct{ N int64 }
	require.NoError(t, r.Do(ctx, exchange.Call{Path: "/v0/assets", Query: map[string][]string{"q": {"a+b@example.com:1 2"}}}, &out))
	assert.Equal(t, "a+b@example.com:1 2", r.Last("GET /v0/assets").Query.Get("q"))
	assert.EqualValues(t, 9007199254740993, out.N)
}

func TestNewRefuses(t *testing.T) {
	alice := vectors(t).Accounts["alice"]
	secret := func(key, secret string) exchange.Config {
		return exchange.Config{Credentials: auth.Credentials{Key: key, Secret: secret}}
	}
	const plain = "http://node.test"
	for _, tc := range []struct {
		name string
		cfg  exchange.Config
		opts []Option
		kind error
		says string
	}{
		{"a private key cut short", exchange.Config{}, []Option{WithPrivateKey(alice.PrivateKey[:40])}, wxauth.ErrMalformedKey, "bytes, not 32"},
		{"a private key with a slip", exchange.Config{}, []Option{WithPrivateKey("0" + alice.PrivateKey[1:])}, exchange.ErrAuth, "not base58"},
		{"an empty private key", exchange.Config{}, []Option{WithPrivateKey("")}, exchange.ErrAuth, "empty"},
		{"a nil key", exchange.Config{}, []Option{WithKey(nil)}, exchange.ErrAuth, "nil"},
		{"a key with no public half", exchange.Config{}, []Option{WithKey(new(wxauth.Key))}, wxauth.ErrMalformedKey, "public key is empty"},
		{"a phrase that is not text", secret("", "\xff\xfe"), nil, wxauth.ErrMalformedKey, "UTF-8"},
		{"a private key as the phrase", secret("", alice.PrivateKey), nil, exchange.ErrAuth, "use WithPrivateKey"},
		{"a private key as the Key", secret(alice.PrivateKey, alice.Phrase), nil, exchange.ErrAuth, "not the public key"},
		{"a mistyped phrase", secret(alice.Mainnet, alice.Phrase+" "), nil, exchange.ErrAuth, "check the seed phrase"},
		{"the address on another chain", secret(alice.Testnet, alice.Phrase), nil, exchange.ErrAuth, "mainnet address"},
		{"a Key alone", secret(alice.PublicKey, ""), nil, exchange.ErrAuth, "no Secret"},
		{"two keys", secret("", alice.Phrase), []Option{WithKey(ownKey)}, exchange.ErrInvalid, "use one"},
		{"a Signer alone", exchange.Config{Signer: wxauth.NewSigner(ownKey)}, nil, errors.ErrUnsupported, "use WithKey"},
		{"plain HTTP with a phrase", secret("", alice.Phrase), []Option{WithNodeURL(plain)}, exchange.ErrInvalid, "plain HTTP"},
		{"plain HTTP with a private key", exchange.Config{BaseURL: plain}, []Option{WithPrivateKey(alice.PrivateKey)}, exchange.ErrInvalid, "plain HTTP"},
		{"plain HTTP with a Key", exchange.Config{}, []Option{WithKey(ownKey), WithMatcherURL(plain)}, exchange.ErrInvalid, "plain HTTP"},
		{"a host with its version", exchange.Config{}, []Option{WithGatewayURL("https://g.test/v1")}, exchange.ErrInvalid, "API version"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			_, err := New(tc.cfg, tc.opts...)
			require.ErrorIs(t, err, tc.kind)
			assert.ErrorContains(t, err, tc.says)
			assert.True(t, strings.HasPrefix(err.Error(), "wx: new: "), err)
			assert.NotContains(t, err.Error(), alice.PrivateKey[1:40])
			assert.NotContains(t, err.Error(), alice.Phrase)
		})
	}
}

func TestEveryFormOfAKeyGivesItsAddressAndPrintsNoSecret(t *testing.T) {
	for _, a := range vectors(t).Accounts {
		t.Setenv("WX_SECRET", a.Phrase+"\r\n")
		for _, key := range []string{"", a.PublicKey, a.Mainnet} {
			t.Setenv("WX_KEY", key+"\r\n")
			c, _ := recorded(t, exchange.Config{Credentials: auth.FromEnv("WX")})
			assert.Equal(t, a.Mainnet, c.Address())
			assert.NotContains(t, fmt.Sprintf("%+v %+v %#v", c, c.Client, c.Client), a.Phrase)
		}
		c, _ := recorded(t, exchange.Config{Testnet: true}, WithPrivateKey(a.PrivateKey))
		assert.Equal(t, a.Testnet, c.Address())
	}
}

func TestWithoutAKeyOnlyPublicCallsWork(t *testing.T) {
	mock := newRig(t).Mock
	mock.Reply(depositTermsRoute, gatewayPage())
	mock.Reply(withdrawalTermsRoute, gatewayPage())
	c, err := New(exchange.Config{BaseURL: mock.URL})
	require.NoError(t, err)
	assert.Empty(t, c.Address())
	_, err = c.Markets(ctx)
	require.NoError(t, err)

	second := func(_ any, err error) error { return err }
	history := exchange.HistoryQuery{Symbol: "BTC/USDT"}
	for i, err := range []error{
		second(c.PlaceOrder(ctx, buy)), second(c.Balances(ctx)), second(c.Order(ctx, "BTC/USDT", someOrder)),
		second(c.CancelOrder(ctx, "BTC/USDT", someOrder)), c.CancelAll(ctx, "BTC/USDT"), second(c.OpenOrders(ctx, "BTC/USDT")),
		second(testkit.Collect(c.OrderHistory(ctx, history))), second(testkit.Collect(c.Fills(ctx, history))),
		second(testkit.Collect(c.Deposits(ctx, exchange.TransferQuery{}))), second(c.DepositAddress(ctx, "BTC", "")),
		second(c.Withdraw(ctx, exchange.WithdrawRequest{Asset: "BTC", Address: otherAddress, Amount: dec("1")})),
		c.Do(ctx, exchange.Call{Path: "/v1/movements"}, nil), c.Do(ctx, exchange.Call{Path: "/matcher/balance/reserved/x"}, nil),
	} {
		assert.ErrorIs(t, err, exchange.ErrAuth, i)
		assert.ErrorContains(t, err, "seed phrase", i)
	}
}

func TestEveryRequestUsesTheHTTPClient(t *testing.T) {
	var through, observed int
	r := newRigWith(t, func(cfg *exchange.Config) {
		transport := &http.Transport{Proxy: func(*http.Request) (*url.URL, error) { through++; return nil, nil }}
		cfg.HTTPClient = &http.Client{Transport: transport}
		cfg.Observe = func(context.Context, exchange.Event) { observed++ }
	})
	r.Reply("GET /v1/movements", `{}`)
	_, err := r.PlaceOrder(ctx, buy)
	require.NoError(t, errors.Join(err, r.Do(ctx, exchange.Call{Path: "/v1/movements"}, nil)))
	assert.Equal(t, []int{8, 8}, []int{through, observed})
}

func TestABanFromOneServiceOfAHostQuietsThemAll(t *testing.T) {
	r := newRigWith(t, func(cfg *exchange.Config) { cfg.Limiter = nil })
	r.Handle("GET "+btcUSDT+"/status", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Retry-After", "120")
		w.WriteHeader(http.StatusTooManyRequests)
	})
	for range 5 {
		_, err := r.Ticker(ctx, "BTC/USDT")
		require.ErrorIs(t, err, exchange.ErrRateLimited)
		assert.Greater(t, detail(err).RetryAfter, time.Minute)
	}
	assert.Len(t, r.Seen(listRoute), 2, "the markets, and the first ticker")
	assert.Len(t, r.Seen("GET "+btcUSDT+"/status"), 1)
}
