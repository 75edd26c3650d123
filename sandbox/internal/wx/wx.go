// Package wx simulates WX Network: its matcher, a Waves node, the data service, the gateway, the market data and the
// matcher's proxy, each under the path that it has on its own host.
//
// It serves mainnet, and takes the testnet's orders, addresses and tokens as those of the same accounts. Any key is an
// account, as on the chain, but only the demo one has funds.
package wx

import (
	"bytes"
	"sync"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/bourse/bourse/sandbox/internal/waves"
)

// The paths of the services that are not at the root.
const (
	dataPath    = "/v0"
	gatewayPath = "/v1"
	marketPath  = "/api/v1/forward/marketdata/api/v1"
	proxyPath   = "/api/v1/forward/matcher"
)

// The matchers' published keys. The sandbox names the first as its own, and takes orders for either.
const (
	matcherKey        = "9cpfKN9suPNvfeUNphzxXMjcnn974eme8ZhWUjaktzU5"
	testnetMatcherKey = "8QUAqtTckM5B8gvcuP7mMswat9SjKUuafJMusEoSn1Gy"
)

const demoPhrase = "sandbox wx demo account this phrase is public so never send real funds to it"

// maxOpen is the cap on an account's open orders.
const maxOpen = 400

// Provider describes the simulated WX Network.
func Provider() front.Provider {
	return front.Provider{
		Name:        "wx",
		Credentials: auth.Credentials{Secret: demoPhrase},
		Engine: &engine.Options{
			WholeUnits: true, MaxOpen: maxOpen, Networks: map[string]string{"ERC20": "ETH", "TRC20": "TRX"},
			DepositID: func(seq int64, _ time.Time) string { return madeUp("deposit", seq) },
			List: func(m *engine.Market) error {
				m.ID = assetID(m.Base) + "/" + assetID(m.Quote)
				return nil
			},
		},
		Declare: declare,
	}
}

type server struct {
	front.Env
	key    []byte // the demo account's
	assets catalog

	grants  sync.Map // access or refresh token → grant
	proxies sync.Map // address → payout
}

// declare has no Authenticate, and reads no parameters, since each of the services does both in its own way. An order
// or a cancel carries its signature inside it.
func declare(env front.Env) (front.API, error) {
	env.Engine.Vet(vet)
	s := &server{Env: env, key: waves.NewKey(env.Credentials.Secret).PublicKey(), assets: catalog{from: env.Engine}}
	return front.API{Endpoints: s.endpoints(), Read: front.Unread, Refuse: refuse}, seed(env.Engine)
}

func (s *server) endpoints() []front.Endpoint {
	bearer := func(pattern string, class front.Class, h func(*front.Request, grant) (any, error)) front.Endpoint {
		return front.Public(pattern, s.granted(h)).As(class).With(front.Bearer)
	}
	// Only the node has published limits.
	node := front.Every(time.Second, 20, "node")
	broadcast := front.Every(time.Second, 2, "broadcast")
	oneBalance := front.Every(time.Second, 100, "one balance")
	allBalances := front.Every(time.Minute, 17, "all balances")

	const book = "/matcher/orderbook/{a}/{b}"
	lookup := front.Public("GET "+book, s.orderOfKey).As(front.Lookup)
	lookup.When = func(r *front.Request) bool {
		return r.Header.Get("Signature") != "" && r.Header.Get("Timestamp") != ""
	}
	return []front.Endpoint{
		front.Public("GET /matcher", func(*front.Request) (any, error) { return matcherKey, nil }),
		front.Public("GET /matcher/settings", s.settings),
		front.Public("GET /matcher/settings/rates", rateList),
		front.Public("GET /matcher/orderbook", s.books),
		lookup, // the same path is a book if it comes without the headers
		front.Public("GET "+book, s.onPair(s.book)).As(front.Depth),
		front.Public("GET /api/v1/orderbook/{a}/{b}", s.onPair(s.decimalBook)).As(front.Depth),
		front.Public("GET "+book+"/status", s.onPair(s.bookStatus)),
		front.Public("GET "+book+"/info", s.onPair(bookInfo)),
		front.Public("POST "+book+"/calculateFee", s.onPair(s.calculateFee)),
		front.Public("GET "+book+"/tradableBalance/{address}", s.onPair(s.tradable)),
		front.Public("GET /matcher/balance/reserved/{key}", s.reserved),

		front.Public("POST /matcher/orderbook", s.placeLimit).As(front.Place).With(front.Timed),
		front.Public("POST /matcher/orderbook/market", s.placeMarket).As(front.Place).With(front.Timed),
		front.Public("POST /matcher/orders/serialize", serialize),
		front.Public("POST "+book+"/cancel", s.onPair(s.cancel)).As(front.Cancel),
		front.Public("POST /matcher/orderbook/cancel", anyPair(s.cancel)).As(front.Cancel),
		front.Public("POST /matcher/orders/{address}/cancel", s.cancelListedByKey).As(front.Cancel).With(front.Batch),
		front.Public("GET "+book+"/{id}", s.onPair(s.orderStatus)).As(front.Lookup),
		front.Public("GET "+book+"/publicKey/{key}", s.onPair(s.ordersOfKey)).As(front.Lookup),
		front.Public("GET /matcher/orderbook/{key}", anyPair(s.ordersOfKey)).As(front.Lookup),
		front.Public("GET /matcher/transactions/{id}", s.orderTransactions).As(front.FillList),
		front.Public("GET /matcher/orders/", operatorOnly),
		front.Public("POST /matcher/orders/{address}/cancelAll", operatorOnly).As(front.Cancel),
		front.Public("/matcher/debug/", operatorOnly),

		bearer("GET "+proxyPath+"/matcher/orders/{address}", front.Lookup, s.proxied(s.ordersOf)),
		bearer("GET "+proxyPath+"/matcher/orders/{address}/{b}", front.Lookup, s.proxied(s.orderOf)),
		bearer("POST "+proxyPath+"/matcher/orders/{address}/cancel", front.Cancel, s.proxied(s.cancelListed)).With(front.Batch),

		front.Public("GET /addresses/publicKey/{key}", addressOfKey, node),
		front.Public("GET /addresses/balance/{address}", s.wavesBalance, oneBalance),
		front.Public("GET /addresses/balance/details/{address}", s.wavesDetails, oneBalance),
		front.Public("GET /assets/balance/{address}", s.assetBalances, allBalances),
		front.Public("GET /assets/balance/{address}/{id}", s.assetBalance, oneBalance),
		front.Public("GET /assets/details/{id}", s.assetDetails, node),
		front.Public("GET /transactions/info/{id}", s.transactionInfo, node),
		front.Public("POST /transactions/broadcast", s.broadcast, broadcast).As(front.Withdraw).With(front.Timed),

		front.Public("GET "+marketPath+"/tickers", s.tickers),
		front.Public("GET "+dataPath+"/pairs", s.pairs),
		front.Public("GET "+dataPath+"/pairs/{a}/{b}", s.onePair),
		front.Public("GET "+dataPath+"/candles/{a}/{b}", s.candles),
		front.Public("GET "+dataPath+"/transactions/exchange", s.exchanges).As(front.FillList),
		front.Public("GET "+dataPath+"/assets", s.assetList),

		front.Public("POST "+gatewayPath+"/oauth2/token", s.token),
		front.Public("GET "+gatewayPath+"/platforms", s.platforms),
		front.Public("GET "+gatewayPath+"/deposit/currencies", s.currencies(deposit)),
		front.Public("GET "+gatewayPath+"/deposit/currencies/{currency}/{platform}", s.currency(deposit)),
		front.Public("GET "+gatewayPath+"/withdraw/currencies", s.currencies(withdrawal)),
		front.Public("GET "+gatewayPath+"/withdraw/currencies/{currency}/{platform}", s.currency(withdrawal)),
		bearer("GET "+gatewayPath+"/deposit/addresses/{currency}", front.Read, s.depositAddress),
		bearer("GET "+gatewayPath+"/deposit/addresses/{currency}/{platform}", front.Read, s.depositAddress),
		bearer("GET "+gatewayPath+"/withdraw/addresses/{currency}/{address}", front.Read, s.proxyAddress),
		bearer("GET "+gatewayPath+"/withdraw/addresses/{currency}/{address}/{platform}", front.Read, s.proxyAddress),
		bearer("GET "+gatewayPath+"/movements", front.Read, s.movementList),
		bearer("GET "+gatewayPath+"/movements/{id}", front.Read, s.oneMovement),
	}
}

// isDemo reports whether a public key is that of the one account that has funds and orders.
func (s *server) isDemo(key []byte) bool { return bytes.Equal(key, s.key) }

// address is a Waves address on either chain.
type address struct {
	text  string
	chain byte
	raw   []byte
}

func parseAddress(text string) (address, error) {
	if raw, err := waves.ParseAddress(waves.Testnet, text); err == nil {
		return address{text, waves.Testnet, raw}, nil
	}
	raw, err := waves.ParseAddress(waves.Mainnet, text)
	return address{text, waves.Mainnet, raw}, err
}

// of reports whether the address is that of a public key.
func (a address) of(key []byte) bool { return waves.Address(a.chain, key) == a.text }
