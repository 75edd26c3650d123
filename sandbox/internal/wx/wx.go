// Package wx simulates WX Network: its matcher, a Waves node, the data service, the gateway, the market data and the
// matcher's proxy, each under the path that it has on its own host.
//
// It serves mainnet, and takes the testnet's orders, addresses and tokens as those of the same accounts. Any key is an
// account, as on the chain, but only the demo one has funds.
package wx

import (
	"bytes"
	"net/http"
	"strings"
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
		New: func(env front.Env) (front.Front, error) {
			env.Engine.Vet(vet)
			s := &server{Env: env, key: waves.NewKey(env.Credentials.Secret).PublicKey(), assets: catalog{from: env.Engine}}
			return s, seed(env.Engine)
		},
	}
}

type server struct {
	front.Env
	key    []byte // the demo account's
	assets catalog

	grants  sync.Map // access or refresh token → grant
	proxies sync.Map // address → payout
}

type handler func(*front.Request) (any, error)

func (s *server) Routes() []front.Route {
	route := func(pattern string, class front.Class, h handler, costs ...front.Cost) front.Route {
		return front.Route{Pattern: pattern, Class: class, Costs: costs, Handle: func(r *front.Request) front.Reply {
			result, err := h(r)
			if err != nil {
				return refuse(err)
			}
			return front.JSON(http.StatusOK, result)
		}}
	}
	timed := func(r front.Route) front.Route {
		r.Timed = true
		return r
	}
	bearer := func(pattern string, class front.Class, h func(*front.Request, grant) (any, error)) front.Route {
		r := route(pattern, class, s.granted(h))
		r.Bearer = true
		return r
	}
	// Only the node has published limits.
	perSecond := func(bucket string, limit int) front.Cost {
		return front.Cost{Bucket: bucket, Weight: 1, Limit: limit, Per: time.Second}
	}
	node, oneBalance := perSecond("node", 20), perSecond("one balance", 100)
	allBalances := front.Cost{Bucket: "all balances", Weight: 1, Limit: 17, Per: time.Minute}

	const book = "/matcher/orderbook/{a}/{b}"
	lookup := route("GET "+book, front.Lookup, s.orderOfKey)
	lookup.When = func(r *front.Request) bool {
		return r.Header.Get("Signature") != "" && r.Header.Get("Timestamp") != ""
	}
	return []front.Route{
		route("GET /matcher", front.Read, func(*front.Request) (any, error) { return matcherKey, nil }),
		route("GET /matcher/settings", front.Read, s.settings),
		route("GET /matcher/settings/rates", front.Read, rateList),
		route("GET /matcher/orderbook", front.Read, s.books),
		lookup, // the same path is a book if it comes without the headers
		route("GET "+book, front.Read, s.onPair(s.book)),
		route("GET /api/v1/orderbook/{a}/{b}", front.Read, s.onPair(s.decimalBook)),
		route("GET "+book+"/status", front.Read, s.onPair(s.bookStatus)),
		route("GET "+book+"/info", front.Read, s.onPair(bookInfo)),
		route("POST "+book+"/calculateFee", front.Read, s.onPair(s.calculateFee)),
		route("GET "+book+"/tradableBalance/{address}", front.Read, s.onPair(s.tradable)),
		route("GET /matcher/balance/reserved/{key}", front.Read, s.reserved),

		timed(route("POST /matcher/orderbook", front.Place, s.placeLimit)),
		timed(route("POST /matcher/orderbook/market", front.Place, s.placeMarket)),
		route("POST /matcher/orders/serialize", front.Read, serialize),
		route("POST "+book+"/cancel", front.Cancel, s.onPair(s.cancel)),
		route("POST /matcher/orderbook/cancel", front.Cancel, anyPair(s.cancel)),
		route("POST /matcher/orders/{address}/cancel", front.Cancel, s.cancelListedByKey),
		route("GET "+book+"/{id}", front.Lookup, s.onPair(s.orderStatus)),
		route("GET "+book+"/publicKey/{key}", front.Lookup, s.onPair(s.ordersOfKey)),
		route("GET /matcher/orderbook/{key}", front.Lookup, anyPair(s.ordersOfKey)),
		route("GET /matcher/transactions/{id}", front.Read, s.orderTransactions),
		route("GET /matcher/orders/", front.Read, operatorOnly),
		route("POST /matcher/orders/{address}/cancelAll", front.Cancel, operatorOnly),
		route("/matcher/debug/", front.Read, operatorOnly),

		bearer("GET "+proxyPath+"/matcher/orders/{address}", front.Lookup, s.proxied(s.ordersOf)),
		bearer("GET "+proxyPath+"/matcher/orders/{address}/{b}", front.Lookup, s.proxied(s.orderOf)),
		bearer("POST "+proxyPath+"/matcher/orders/{address}/cancel", front.Cancel, s.proxied(s.cancelListed)),

		route("GET /addresses/publicKey/{key}", front.Read, addressOfKey, node),
		route("GET /addresses/balance/{address}", front.Read, s.wavesBalance, oneBalance),
		route("GET /addresses/balance/details/{address}", front.Read, s.wavesDetails, oneBalance),
		route("GET /assets/balance/{address}", front.Read, s.assetBalances, allBalances),
		route("GET /assets/balance/{address}/{id}", front.Read, s.assetBalance, oneBalance),
		route("GET /assets/details/{id}", front.Read, s.assetDetails, node),
		route("GET /transactions/info/{id}", front.Read, s.transactionInfo, node),
		timed(route("POST /transactions/broadcast", front.Withdraw, s.broadcast, perSecond("broadcast", 2))),

		route("GET "+marketPath+"/tickers", front.Read, s.tickers),
		route("GET "+dataPath+"/pairs", front.Read, s.pairs),
		route("GET "+dataPath+"/pairs/{a}/{b}", front.Read, s.onePair),
		route("GET "+dataPath+"/candles/{a}/{b}", front.Read, s.candles),
		route("GET "+dataPath+"/transactions/exchange", front.Read, s.exchanges),
		route("GET "+dataPath+"/assets", front.Read, s.assetList),

		route("POST "+gatewayPath+"/oauth2/token", front.Read, s.token),
		route("GET "+gatewayPath+"/platforms", front.Read, s.platforms),
		route("GET "+gatewayPath+"/deposit/currencies", front.Read, s.currencies(deposit)),
		route("GET "+gatewayPath+"/deposit/currencies/{currency}/{platform}", front.Read, s.currency(deposit)),
		route("GET "+gatewayPath+"/withdraw/currencies", front.Read, s.currencies(withdrawal)),
		route("GET "+gatewayPath+"/withdraw/currencies/{currency}/{platform}", front.Read, s.currency(withdrawal)),
		bearer("GET "+gatewayPath+"/deposit/addresses/{currency}", front.Read, s.depositAddress),
		bearer("GET "+gatewayPath+"/deposit/addresses/{currency}/{platform}", front.Read, s.depositAddress),
		bearer("GET "+gatewayPath+"/withdraw/addresses/{currency}/{address}", front.Read, s.proxyAddress),
		bearer("GET "+gatewayPath+"/withdraw/addresses/{currency}/{address}/{platform}", front.Read, s.proxyAddress),
		bearer("GET "+gatewayPath+"/movements", front.Read, s.movementList),
		bearer("GET "+gatewayPath+"/movements/{id}", front.Read, s.oneMovement),
	}
}

func (s *server) Refuse(r *front.Request, why front.Refusal) front.Reply {
	switch {
	case why == front.TooFast:
		return refuse(plainError(http.StatusTooManyRequests, "Too Many Requests"))
	case why == front.StaleClock && strings.HasPrefix(r.URL.Path, "/matcher"):
		return refuse(errExpiresSoon.as(orderRejected))
	case why == front.StaleClock:
		return refuse(errTransferTime)
	case why == front.TooLarge:
		return refuse(plainError(http.StatusRequestEntityTooLarge, "The body is too large"))
	}
	return refuse(plainError(http.StatusNotFound, "The sandbox has no such endpoint"))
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
