package coinbase

import (
	"crypto/ed25519"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/bourse/bourse/sandbox/internal/fronttest"
	"github.com/golang-jwt/jwt/v5"
	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var d = decimal.RequireFromString

type rig struct {
	*front.Site
	t *testing.T
}

func newRig(t *testing.T) rig { return rig{fronttest.Site(t, Provider(), fronttest.Noon, false), t} }

func (r rig) token(uri string, change ...func(*jwt.Token)) string {
	now := r.Now().Unix()
	token := jwt.NewWithClaims(jwt.SigningMethodEdDSA, jwt.MapClaims{"sub": r.Credentials.Key, "nbf": now, "exp": now + 120, "uri": uri})
	token.Header["kid"] = r.Credentials.Key
	for _, edit := range change {
		edit(token)
	}
	key, _ := base64.StdEncoding.DecodeString(r.Credentials.Secret)
	text, err := token.SignedString(ed25519.PrivateKey(key))
	require.NoError(r.t, err)
	return text
}

// send signs a path, which is a POST if a body follows it after a space.
func (r rig) send(line string, change ...func(*jwt.Token)) *httptest.ResponseRecorder {
	target, body, posts := strings.Cut(line, " ")
	if !strings.HasPrefix(target, "/v2/") {
		target = "/api/v3/brokerage" + target
	}
	method := http.MethodGet
	if posts {
		method = http.MethodPost
	}
	path, _, _ := strings.Cut(target, "?")
	return fronttest.Send(r, method, target, body, map[string]string{"Authorization": "Bearer " + r.token(method+" example.com"+path, change...)})
}

func (r rig) expect(line, paths, want string) {
	r.t.Helper()
	assert.Equal(r.t, want, fronttest.Show(r.t, r.send(line), paths), line)
}

func placing(clientID, side, kind, terms string) string {
	return fmt.Sprintf(`/orders {"client_order_id":%q,"product_id":"BTC-USDT","side":%q,"order_configuration":{%q:{%s}}}`,
		clientID, side, kind, terms)
}

func bid(clientID, price string) string {
	return placing(clientID, "BUY", "limit_limit_gtc", `"base_size":"0.01","limit_price":"`+price+`"`)
}

var (
	firstOrder = uuid(0x0d, 1)
	btcWallet  = "/v2/accounts/" + uuid(0xa0, 2)
)

func TestTheVendorsAndAPeersTokens(t *testing.T) {
	type vector struct {
		Name, Key, Secret, Method, Host, Path, Token string
		Millis                                       int64 `json:"timestamp_ms"`
	}
	data, err := os.ReadFile("../../../testdata/coinbase.json")
	require.NoError(t, err)
	file := fronttest.Decode[struct {
		Vectors []vector
		Peers   []vector `json:"peer_tokens"`
	}](t, data)
	require.Len(t, file.Peers, 2)

	for _, v := range append(file.Vectors, file.Peers...) {
		p := Provider()
		downloaded := file.Vectors[slices.IndexFunc(file.Vectors, func(first vector) bool { return first.Key == v.Key })]
		p.Credentials = auth.Credentials{Key: v.Key, Secret: downloaded.Secret}
		site := fronttest.Site(t, p, time.UnixMilli(v.Millis).Truncate(time.Second), false)
		refused := func(method, target string) bool {
			return fronttest.Send(site, method, "https://"+target, "", map[string]string{"Authorization": "Bearer " + v.Token}).Code == 401
		}
		assert.True(t, refused("GET", "api.coinbase.com/api/v3/brokerage/key_permissions"), "%s on another path", v.Name)
		if v.Method == "" {
			continue
		}
		assert.True(t, refused(v.Method, "other.example"+v.Path), "%s on another host", v.Name)
		for skew, want := range map[time.Duration]bool{-time.Second: true, 0: false, 119 * time.Second: false, 120 * time.Second: true} {
			site.SetSkew(skew)
			assert.Equal(t, want, refused(v.Method, v.Host+v.Path), "%s after %v", v.Name, skew)
		}
	}
}

func TestATokenMustBeWhole(t *testing.T) {
	r := newRig(t)
	assert.Equal(t, 200, r.send("/accounts").Code)
	for _, missing := range []string{"kid", "sub", "nbf", "exp", "uri"} {
		w := r.send("/accounts", func(token *jwt.Token) {
			delete(token.Header, missing)
			delete(token.Claims.(jwt.MapClaims), missing)
		})
		assert.Equal(t, "401 Unauthorized\n", fmt.Sprint(w.Code, " ", w.Body), missing)
	}
	assert.Equal(t, 401, r.send(btcWallet+"/addresses", func(token *jwt.Token) {
		token.Claims.(jwt.MapClaims)["uri"] = "POST example.com" + btcWallet + "/addresses"
	}).Code)
}

func TestAUsedClientIDGivesTheOldOrderWithTheNewTerms(t *testing.T) {
	r := newRig(t)
	const paths = "success success_response.order_id order_configuration.limit_limit_gtc.limit_price"
	r.expect(bid("a", "61000"), paths, "true "+firstOrder+" 61000")
	r.expect(bid("a", "40000"), paths, "true "+firstOrder+" 40000")
	r.expect(bid("", "40000"), "success", "true")
	r.expect(bid("", "40000"), "success", "true")
	assert.Len(t, r.Engine.Ledger(), 3)
}

func TestRefusals(t *testing.T) {
	r := newRig(t)
	const reason = "HTTP success error_response.error error_response.preview_failure_reason"
	r.expect(bid("a", "50000.001"), reason, "200 false INVALID_PRICE_PRECISION -")
	r.expect(placing("a", "BUY", "limit_limit_gtc", `"base_size":"0.01","limit_price":"61000","post_only":true`),
		reason, "200 false INVALID_LIMIT_PRICE_POST_ONLY -")
	r.expect(placing("a", "SELL", "market_market_ioc", `"quote_size":"10"`), reason, "200 false UNSUPPORTED_ORDER_CONFIGURATION -")
	r.expect(placing("a", "SELL", "stop_limit_stop_limit_gtc",
		`"base_size":"1","limit_price":"1","stop_price":"70000","stop_direction":"STOP_DIRECTION_STOP_DOWN"`),
		reason, "200 false UNKNOWN_FAILURE_REASON PREVIEW_STOP_PRICE_ABOVE_LAST_TRADE_PRICE")
	for _, line := range []string{
		placing("a", "BUY", "sor_limit_ioc", `"post_only":true`), placing("a", "BUY", "other", ""), `/orders {"deadline":1}`,
		"/orders/historical/batch?order_status=OPEN&order_status=FILLED", "/orders/historical/batch?start_date=today",
		"/market/products/BTC-USDT/candles?granularity=ONE_MINUTE&start=0&end=21000", "/market/products/BTC-USDT/ticker",
	} {
		r.expect(line, "HTTP error", "400 INVALID_ARGUMENT")
	}
	r.expect("/orders/historical/"+firstOrder, "HTTP error", "404 unknown")
	r.expect(btcWallet+`/transactions {"type":"send"}`, "HTTP errors.0.id", "400 param_required")
	assert.Empty(t, r.Engine.Ledger())
}

func TestABuyByQuoteIncludesItsFee(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.Engine.SetBook("BTC/USDT", nil, []exchange.Level{{Price: d("50000"), Amount: d("1")}}))
	require.NoError(t, r.Engine.SetBalance(engine.Trading, "USDT", d("100.1")))
	r.expect(placing("a", "BUY", "market_market_ioc", `"quote_size":"100.1"`), "success", "true")
	r.expect("/orders/historical/"+firstOrder, "order.filled_size order.filled_value order.total_fees", "0.002 100 0.1")
	r.expect("/orders/historical/fills", "fills.0.size fills.0.size_in_quote", "100 true")
	r.expect("/market/products/BTC-USDT/ticker?limit=1", "trades.0.side", "SELL")
}

func TestWritesThatAreOnlyBegun(t *testing.T) {
	r := newRig(t)
	edit, cancel := `/orders/edit {"order_id":"`+firstOrder+`","price":"1","size":"1"}`, `/orders/batch_cancel {"order_ids":["`+firstOrder+`"]}`
	r.send(bid("a", "50000"))
	for _, on := range []front.Target{front.Amendments, front.Cancels} {
		require.NoError(t, r.Inject(front.Fault{Kind: front.LagLookups, On: on, Delay: time.Hour}))
	}
	r.expect(edit, "success", "true")
	r.expect(edit, "errors.0.edit_failure_reason", "ORDER_IS_ALREADY_BEING_REPLACED")
	r.expect(cancel, "results.0.success", "true")
	r.expect(cancel, "results.0.failure_reason", "DUPLICATE_CANCEL_REQUEST")
	r.expect("/orders/historical/"+firstOrder, "order.status order.order_configuration.limit_limit_gtc.limit_price", "CANCEL_QUEUED 50000")
}

func TestRepliesAreLikeTheRecordings(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.Engine.SetBalance(engine.Trading, "USDT", d("1000")))
	for _, tc := range []struct{ sample, line, extra string }{
		{"time", "/time", ""},
		{"products", "/market/products", ""},
		{"product_book", "/market/product_book?product_id=BTC-USDT", ""},
		{"market_trades", "/market/products/BTC-USDT/ticker?limit=3", ""},
		{"candles", "/market/products/BTC-USDT/candles?granularity=ONE_HOUR&start=1772600000&end=1772620000", ""},
		{"best_bid_ask", "/best_bid_ask", ""},
		{"accounts", "/accounts", ""},
		{"key_permissions", "/key_permissions", ""},
		{"transaction_summary", "/transaction_summary", ""},
		{"create_order", bid("a", "61000"), ""},
		{"error_insufficient_fund", bid("b", "61000"), "new_order_failure_reason"},
		{"order_open", "/orders/historical/" + firstOrder, "last_fill_time"},
		{"fills", "/orders/historical/fills", ""},
		{"batch_cancel_unknown", `/orders/batch_cancel {"order_ids":["x"]}`, ""},
		{"edit_order_not_found", `/orders/edit {"order_id":"x","price":"1","size":"1"}`, ""},
		{"v2_accounts", "/v2/accounts", ""},
		{"v2_currencies_crypto", "/v2/currencies/crypto", ""},
		{"v2_create_address", btcWallet + "/addresses {}", ""},
		{"v2_addresses", btcWallet + "/addresses", ""},
		{"v2_send", btcWallet + `/transactions {"type":"send","to":"bc1q","amount":"1","currency":"BTC"}`, "hash network_name"},
		{"v2_error_not_found", "/v2/accounts/x/addresses", ""},
	} {
		reply := r.send(tc.line).Body.Bytes()
		if tc.sample == "products" { // the recording's first market has an alias
			reply = []byte(strings.Replace(string(reply), `"alias_to":[]`, `"alias_to":["x"]`, 1))
		}
		fronttest.LikeSample(t, "coinbase/"+tc.sample+".json", reply, strings.Fields(tc.extra)...)
	}
}

func asking(verb, channel, token string, products ...string) string {
	text, _ := json.Marshal(request{Type: verb, Channel: channel, Token: token, Products: products})
	return string(text)
}

func TestOneCounterRunsThroughEveryChannel(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := rig{fronttest.LiveSite(t, Provider(), true), t}
		c := fronttest.Dial(t, r, "/")
		show := func(frames []string) string {
			return strings.Join(fronttest.ShowFrames(t, frames, "sequence_num channel events.0.type message"), "; ")
		}
		assert.Equal(t, "0 l2_data snapshot -; 1 subscriptions - -", show(c.Ask(asking("subscribe", "level2", "", "BTC-USDT"))))
		assert.Equal(t, "2 subscriptions - -", show(c.Ask(asking("subscribe", "level2", "", "BTC-USDT"))), "no second snapshot")
		assert.Equal(t, "- - - authentication failure", show(c.Ask(asking("subscribe", "user", ""))))
		assert.Equal(t, "- - - failure to subscribe", show(c.Ask(asking("subscribe", "ticker", "", "NO-SUCH"))))
		assert.Equal(t, "3 subscriptions - -", show(c.Ask(asking("unsubscribe", "level2", ""))))

		for range 50 {
			r.send(bid("", "50000"))
			time.Sleep(50 * time.Millisecond)
		}
		frames := c.Ask(asking("subscribe", "user", r.token("")))
		assert.Equal(t, []string{"snapshot 50", "patch 0", "- -"}, fronttest.ShowFrames(t, frames, "events.0.type events.0.orders.#"))
		r.send(`/orders/batch_cancel {"order_ids":["` + firstOrder + `"]}`)
		frames = c.Frames()
		assert.Equal(t, []string{"7 CANCELLED 0"},
			fronttest.ShowFrames(t, frames, "sequence_num events.0.orders.0.status events.0.orders.0.leaves_quantity"))
		if os.Getenv("BOURSE_SAMPLES") != "" {
			fronttest.LikeSample(t, "coinbase/ws_user.json", []byte(frames[0]))
		}
	})
}

func TestOnlyHeartbeatsKeepAQuietConnectionOpen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		site := fronttest.LiveSite(t, Provider(), true)
		silent, quiet, beating := fronttest.Dial(t, site, "/"), fronttest.Dial(t, site, "/"), fronttest.Dial(t, site, "/")
		quiet.Ask(asking("subscribe", "ticker", "", "BTC-USDT"))
		beating.Ask(asking("subscribe", "heartbeats", ""))
		time.Sleep(6 * time.Second)
		assert.Equal(t, []bool{true, false}, []bool{silent.Closed() != 0, quiet.Closed() != 0})
		time.Sleep(time.Minute)
		assert.Equal(t, []bool{true, false}, []bool{quiet.Closed() != 0, beating.Closed() != 0})
	})
}
