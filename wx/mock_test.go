package wx

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/btcsuite/btcutil/base58"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/curve"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/wxauth"
)

type (
	replies  = map[string]string
	decoding = testkit.Decoding[*Client]
)

const phrase = "a throwaway phrase for the tests of package wx"

var (
	ctx   = context.Background()
	dec   = testkit.Dec
	epoch = time.Date(2026, time.March, 2, 10, 20, 0, 0, time.UTC)

	ownKey, otherKey, matcherKey = mustKey(phrase), mustKey("another party"), mustKey("the matcher")
	ownAddress, otherAddress     = ownKey.Address(wxauth.Mainnet), otherKey.Address(wxauth.Mainnet)

	btc, usdt, gold, spam, someOrder = madeUpID(1), madeUpID(2), madeUpID(3), madeUpID(4), madeUpID(9)

	btcUSDT    = "/matcher/orderbook/" + btc + "/" + usdt
	listRoute  = "GET " + tickersPath
	rulesRoute = "GET " + btcUSDT + "/info"
	feeRoute   = "POST " + btcUSDT + "/calculateFee"

	// One WAVES is worth 2 USDT, and GOLD has no price.
	listedRows = []string{
		listRow("BTC/USDT", btc, 8, usdt, 6, "60000"), listRow("WAVES/USDT", waves, 8, usdt, 6, "2"),
		listRow("GOLD/WAVES", gold, 2, waves, 8, "0"),
	}
	buy = exchange.OrderRequest{Symbol: "BTC/USDT", Side: exchange.Buy, Amount: dec("0.001"), Price: dec("50000")}
)

const (
	limitRoute  = "POST /matcher/orderbook"
	marketRoute = "POST /matcher/orderbook/market"
	tokenRoute  = "POST /v1/oauth2/token"
)

func mustKey(phrase string) *wxauth.Key {
	key, err := wxauth.NewKey(phrase)
	if err != nil {
		panic(err)
	}
	return key
}

func madeUpID(fill byte) string { return base58.Encode(bytes.Repeat([]byte{fill}, idSize)) }

func array(rows ...string) string { return "[" + strings.Join(rows, ",") + "]" }

func listRow(symbol, base string, baseDecimals int, quote string, quoteDecimals int, last string) string {
	return fmt.Sprintf(`{"symbol":%q,"amountAssetID":%q,"amountAssetDecimals":%d,"priceAssetID":%q,"priceAssetDecimals":%d,
		"24h_open":"1","24h_high":"4","24h_low":"0.5","24h_close":%q,"24h_volume":"7","24h_priceVolume":"8","timestamp":1000}`,
		symbol, base, baseDecimals, quote, quoteDecimals, last)
}

func tick(size string) string { return `{"matchingRules":{"tickSize":"` + size + `"}}` }

func feeOf(asset string, units int64) string {
	return fmt.Sprintf(`{"base":{"feeAssetId":%q,"matcherFee":%d}}`, asset, units)
}

func refusal(code int, message string) string {
	return fmt.Sprintf(`{"success":false,"error":%d,"message":%q}`, code, message)
}

// countingKey is a key held elsewhere.
type countingKey struct {
	*wxauth.Key
	signed atomic.Int32
}

func (k *countingKey) Sign(ctx context.Context, message []byte) ([]byte, error) {
	k.signed.Add(1)
	return k.Key.Sign(ctx, message)
}

// rig is a client on a mock of all five services, which lists three markets and accepts every order.
type rig struct {
	*Client
	*testkit.Mock
	key *countingKey
}

func newRig(t testing.TB, opts ...Option) rig {
	return newRigWith(t, func(*exchange.Config) {}, opts...)
}

func newRigWith(t testing.TB, change func(*exchange.Config), opts ...Option) rig {
	r := rig{Mock: testkit.NewMock(t), key: &countingKey{Key: ownKey}}
	r.Reply(listRoute, array(listedRows...))
	r.Reply("GET /matcher", `"`+matcherKey.PublicKey()+`"`)
	r.Reply("GET /matcher/orderbook", `{"markets":[]}`)
	r.Reply(rulesRoute, tick("0.00000001"))
	r.Reply(feeRoute, feeOf(usdt, 50_000))
	r.Reply(tokenRoute, `{"access_token":"first-token"}`, `{"access_token":"second-token"}`)
	r.Handle(limitRoute, acceptOrder)
	r.Handle(marketRoute, acceptOrder)

	cfg := r.Config()
	cfg.Credentials, cfg.Now = auth.Credentials{}, func() time.Time { return epoch }
	change(&cfg)
	var err error
	r.Client, err = New(cfg, append(opts, WithKey(r.key))...)
	require.NoError(t, err)
	return r
}

func setup(t *testing.T) (*Client, *testkit.Mock) {
	r := newRig(t)
	return r.Client, r.Mock
}

func verified(publicKey string, message []byte, signature string) bool {
	key, _ := parseID(publicKey)
	raw := base58.Decode(signature)
	return len(raw) == curve.SignatureSize && curve.Verify(key, message, [curve.SignatureSize]byte(raw))
}

func assetOnWire(id *string) asset {
	if id == nil {
		return native
	}
	return asset{id: *id, raw: base58.Decode(*id)}
}

// orderID works out the id of a posted order from its JSON. It gives "" unless the signature is good.
func orderID(body []byte) string {
	var b orderBody
	if json.Unmarshal(body, &b) != nil || len(b.Proofs) != 1 {
		return ""
	}
	o := order{
		chain: wxauth.Chain(b.Chain), pair: pair{assetOnWire(b.Pair.Base), assetOnWire(b.Pair.Quote)}, side: b.Side,
		amount: b.Amount, price: b.Price, timestamp: b.Timestamp, expiration: b.Expiration, fee: b.Fee, feeAsset: assetOnWire(b.FeeAsset),
	}
	o.sender, _ = parseID(b.Sender)
	o.matcher.key, _ = parseID(b.Matcher)
	if !verified(b.Sender, o.message(), b.Proofs[0]) {
		return ""
	}
	return hashID(o.message())
}

func acceptOrder(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	fmt.Fprintf(w, `{"success":true,"status":"OrderAccepted","message":{"id":%q}}`, orderID(body))
}

func answer(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

// inTurn uses each handler once, and the last from then on.
func inTurn(handlers ...http.HandlerFunc) http.HandlerFunc {
	var calls atomic.Int32
	return func(w http.ResponseWriter, r *http.Request) { handlers[min(int(calls.Add(1)), len(handlers))-1](w, r) }
}

// dated gives a reply the time on the server's clock.
func dated(now time.Time, next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Date", now.Format(http.TimeFormat))
		next(w, r)
	}
}

func parse[T any](t testing.TB, text string) (v T) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(text), &v))
	return v
}

func lookupRoute(id string) string { return "GET /matcher/orderbook/" + ownKey.PublicKey() + "/" + id }

// row is an order of 0.001 BTC at 50,000 USDT. Its extra members replace the usual ones.
func row(id, status, extra string) string {
	return fmt.Sprintf(`{"id":%q,"type":"buy","orderType":"limit","amount":100000,"price":50000000000,"filled":0,"status":%q,
		"timestamp":1000,"assetPair":{"amountAsset":%q,"priceAsset":%q}%s}`, id, status, btc, usdt, extra)
}
