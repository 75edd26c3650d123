package kraken_test

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/kraken"
)

const (
	btc     = "BTC/USDT"
	public  = "GET /0/public/"
	private = "POST /0/private/"
	orderID = "OAAAAA-BBBBB-CCCCCC"
)

var (
	ctx     = context.Background()
	dec     = testkit.Dec
	failure = testkit.Failure
)

func ok(result string) string    { return `{"error":[],"result":` + result + `}` }
func refused(text string) string { return fmt.Sprintf(`{"error":[%q]}`, text) }

func listing(key, base, quote string) string {
	return fmt.Sprintf(`%q:{"altname":"%s%s","wsname":"%[2]s/%[3]s","base":"?","quote":"?","pair_decimals":1,"lot_decimals":8}`, key, base, quote)
}

// rig is a client of a mock that tells the time, lists some pairs, takes every order and shows none.
type rig struct {
	*kraken.Client
	*testkit.Mock
}

func newRig(t *testing.T, changes ...func(*exchange.Config)) rig {
	m := testkit.NewMock(t)
	m.Answer(public+"Time", func(testkit.Seen) string { return ok(fmt.Sprintf(`{"unixtime":%d}`, time.Now().Unix())) })
	m.Reply(public+"AssetPairs", ok("{"+listing("XBTUSDT", "XBT", "USDT")+","+listing("XXBTZUSD", "XBT", "USD")+","+
		listing("XBTUSDC", "XBT", "USDC")+","+listing("ETHUSDT", "ETH", "USDT")+","+listing("USDCEUR", "USDC", "EUR")+","+
		listing("ADAUSDC", "ADA", "USDC")+"}"))
	m.Reply(private+"AddOrder", ok(`{"txid":["`+orderID+`"]}`))
	m.Reply(private+"OpenOrders", ok(`{"open":{}}`))
	m.Reply(private+"ClosedOrders", ok(`{"closed":{},"count":0}`))

	cfg := m.Config()
	cfg.Credentials.Secret, cfg.Credentials.Passphrase = base64.StdEncoding.EncodeToString([]byte("a made-up secret")), ""
	for _, change := range changes {
		change(&cfg)
	}
	c, err := kraken.New(cfg)
	require.NoError(t, err)
	return rig{c, m}
}

// form gives the parameters of the latest request to a private call, less those that change each time.
func (r rig) form(call string, without ...string) string {
	values, _ := url.ParseQuery(r.Last(private + call).Body)
	for _, name := range append(without, "nonce", "deadline") {
		values.Del(name)
	}
	text, _ := url.QueryUnescape(values.Encode())
	return text
}

func second[T any](_ T, err error) error { return err }

func TestNewRefusesWhatKrakenLacks(t *testing.T) {
	assert.ErrorIs(t, second(kraken.New(exchange.Config{Testnet: true})), errors.ErrUnsupported)
	assert.ErrorContains(t, second(kraken.New(exchange.Config{}, kraken.WithTier("gold"))), "use Starter, Intermediate or Pro")
}

func TestDoPutsParametersWhereKrakenReadsThem(t *testing.T) {
	var draws string
	r := newRig(t, func(cfg *exchange.Config) {
		cfg.Observe = func(_ context.Context, e exchange.Event) { draws = testkit.Draws(e.Costs) }
	})
	r.Reply(private+"Ledgers", ok(`{"count":7}`))
	query := url.Values{"asset": {"XBT"}}
	ledgers := exchange.Call{Method: "POST", Path: "/0/private/Ledgers", Effect: exchange.Reads}
	for _, c := range []struct {
		query       url.Values
		body        any
		sent, typed string
	}{
		{query, nil, `^nonce=\d{19}&asset=XBT$`, "form"},
		{nil, query, `^nonce=\d{19}&asset=XBT$`, "form"},
		{nil, []byte("asset=XBT"), `^nonce=\d{19}&asset=XBT$`, "form"},
		{nil, nil, `^nonce=\d{19}$`, "form"},
		{nil, map[string]string{"asset": "XBT"}, `^\{"nonce":\d{19},"asset":"XBT"\}$`, "json"},
		{nil, []byte("asset=XBT&nonce=5"), `^asset=XBT&nonce=5$`, "form"},
	} {
		var out struct{ Count int }
		ledgers.Query, ledgers.Body = c.query, c.body
		require.NoError(t, r.Do(ctx, ledgers, &out))
		assert.Equal(t, 7, out.Count)
		assert.Regexp(t, c.sent, r.Last(private+"Ledgers").Body)
		assert.Contains(t, r.Last(private+"Ledgers").Header.Get("Content-Type"), c.typed)
		assert.Contains(t, draws, "4 of 10 in")
	}

	ledgers.Query = query
	assert.ErrorContains(t, r.Do(ctx, ledgers, nil), "either Query or Body")
	assert.ErrorContains(t, r.Do(ctx, exchange.Call{Path: "/0/private/AddOrder"}, nil), "is a POST")
	require.NoError(t, r.Do(ctx, exchange.Call{Path: "/0/public/Time"}, nil))
	assert.Empty(t, r.Last(public+"Time").Header.Get("Api-Key"))
}
