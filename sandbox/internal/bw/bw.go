// Package bw simulates BW. Where BW's error codes are unknown, and for withdrawing and own trades, it follows the sister
// exchange ZBG.
package bw

import (
	"cmp"
	"errors"
	"math"
	"net/http"
	"strconv"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

const firstMarketID = 280

// Provider describes the simulated BW.
func Provider() front.Provider {
	return front.Provider{
		Name:        "bw",
		Credentials: auth.Credentials{Key: "sandbox-bw-key", Secret: "sandbox-bw-secret"},
		Engine: &engine.Options{
			Fee:     decimal.New(2, -3),
			OrderID: stamped("E"), DepositID: stamped("D"), WithdrawalID: stamped("W"),
			List: func(m *engine.Market) error {
				m.ID = cmp.Or(m.ID, strconv.Itoa(firstMarketID+m.Number))
				_, _, err := m.Places()
				return err
			},
		},
		New: func(env front.Env) (front.Front, error) { return &server{env}, nil },
	}
}

// stamped makes ids as BW does: a letter, then a number that holds the Unix milliseconds above its low 22 bits.
func stamped(letter string) func(int64, time.Time) string {
	return func(seq int64, at time.Time) string {
		return letter + strconv.FormatUint(uint64(at.UnixMilli())<<22|uint64(seq)%(1<<22), 10)
	}
}

type server struct{ front.Env }

// call is a request with its parameters read, and its signature checked if it needs one.
type call struct {
	*front.Request
	*front.Params
}

type handler func(call) (datas any, err error)

func (s *server) Routes() []front.Route {
	const (
		config  = " /exchange/config/controller/website"
		entrust = " /exchange/entrust/controller/website/EntrustController"
		fund    = " /exchange/fund/controller/website"
		data    = " /api/data/v1"
	)
	budget := func(bucket string) []front.Cost {
		return []front.Cost{{Bucket: bucket, Weight: 1, Limit: 100, Per: 10 * time.Second}}
	}
	public := func(pattern string, h handler) front.Route {
		return front.Route{Pattern: pattern, Costs: budget("ip"), Handle: serve(readParams, h)}
	}
	signed := func(pattern string, class front.Class, h handler) front.Route {
		return front.Route{
			Pattern: pattern, Class: class, Timed: true, Queued: class == front.Cancel, Costs: budget("key"),
			Handle: serve(s.readSigned, h),
		}
	}
	return []front.Route{
		public("GET"+config+"/marketcontroller/getByWebId", s.markets),
		public("POST"+config+"/marketcontroller/getByWebId", s.markets),
		public("GET"+config+"/currencycontroller/getCurrencyList", s.currencies),
		public("POST"+config+"/currencycontroller/getCurrencyList", s.currencies),
		public("GET"+data+"/ticker", s.ticker),
		public("GET"+data+"/tickers", s.tickers),
		public("GET"+data+"/entrusts", s.depth),
		public("GET"+data+"/trades", s.trades),
		public("GET"+data+"/klines", s.candles),

		signed("POST"+entrust+"/addEntrust", front.Place, s.place),
		signed("POST"+entrust+"/cancelEntrust", front.Cancel, s.cancel),
		signed("GET"+entrust+"/batchCancelEntrustByMarketId", front.Cancel, s.cancelAll),
		signed("GET"+entrust+"/getEntrustById", front.Lookup, s.order),
		signed("GET"+entrust+"/getUserEntrustRecordFromCacheWithPage", front.Lookup, s.openOrders),
		signed("GET"+entrust+"/getUserEntrustList", front.Lookup, s.orderHistory),
		signed("GET"+entrust+"/gettransactionpage", front.Read, s.fills),

		signed("POST"+fund+"/fundcontroller/findbypage", front.Read, s.balances),
		signed("POST"+fund+"/fundcontroller/getPayinAddress", front.Read, s.depositAddress),
		signed("POST"+fund+"/fundcontroller/getPayinCoinRecord", front.Read, s.deposits),
		signed("GET"+fund+"/fundwebsitecontroller/getpayoutcoinrecord", front.Read, s.withdrawals),
		signed("POST"+fund+"/fundwebsitecontroller/doPayoutCoin", front.Withdraw, s.withdraw),
	}
}

func serve(read func(*front.Request) (*front.Params, error), h handler) func(*front.Request) front.Reply {
	return func(r *front.Request) front.Reply {
		params, err := read(r)
		if err != nil {
			return refuse(http.StatusOK, err)
		}
		datas, err := h(call{r, params})
		if params.Err != nil {
			err = params.Err
		}
		if err != nil {
			return refuse(http.StatusOK, err)
		}
		return front.JSON(http.StatusOK, envelope{datas, resMsg{Code: "1", Message: "success !"}})
	}
}

// readParams does not look at Content-Type, which BW's own Node example leaves out.
func readParams(r *front.Request) (*front.Params, error) {
	switch {
	case r.Method != http.MethodPost:
		return front.ParseQuery(r.URL.RawQuery)
	case len(r.Payload) == 0:
		return &front.Params{}, nil
	}
	return front.ParseJSON(r.Payload)
}

type envelope struct {
	Datas  any    `json:"datas"`
	ResMsg resMsg `json:"resMsg"`
}

type resMsg struct {
	Code    string  `json:"code"`
	Message string  `json:"message"`
	Method  *string `json:"method"`
}

type refusal struct{ code, message string }

func (r refusal) Error() string { return r.message }

var (
	errSignature = refusal{"999", "the signature or the key is wrong"}
	errNoOrder   = refusal{"2012", "entrust not exists or on dealing with system"}
	errExpired   = refusal{"6894", "the signature has expired"}
	errTooFast   = refusal{"10001", "API frequency limit"}

	engineRefusals = []struct {
		cause error
		refusal
	}{
		{engine.ErrFunds, refusal{"1011", "insufficient funds"}},
		{engine.ErrNoOrder, errNoOrder},
		{engine.ErrClosed, errNoOrder},
		{engine.ErrNoMarket, refusal{"5017", "market not exist"}},
		{engine.ErrAddress, refusal{"6114", "the withdrawal address is not accepted"}},
		{engine.ErrNoAsset, refusal{"6125", "the currency does not exist"}},
		{engine.ErrAmountLarge, refusal{"6402", "the amount is too large"}},
		{engine.ErrPriceRange, refusal{"6403", "the price is out of range"}},
		{engine.ErrPriceStep, refusal{"6991", "the price has too many decimals"}},
		{engine.ErrAmountStep, refusal{"6992", "the amount has too many decimals"}},
		{engine.ErrAmountSmall, refusal{"6993", "the amount is under the minimum"}},
	}
)

// refuse gives code 6071, a bad parameter, to whatever has no code of its own.
func refuse(status int, err error) front.Reply {
	r := refusal{"6071", err.Error()}
	errors.As(err, &r)
	if param, ok := errors.AsType[*front.ParamError](err); ok && param.Missing {
		r.code = "6000"
	}
	for _, known := range engineRefusals {
		if errors.Is(err, known.cause) {
			r = known.refusal
		}
	}
	return front.JSON(status, envelope{ResMsg: resMsg{Code: r.code, Message: r.message}})
}

func (s *server) Refuse(_ *front.Request, why front.Refusal) front.Reply {
	switch why {
	case front.TooFast:
		return refuse(http.StatusOK, errTooFast)
	case front.StaleClock:
		return refuse(http.StatusOK, errExpired)
	case front.TooLarge:
		return refuse(http.StatusRequestEntityTooLarge, errors.New("the body is too large"))
	default:
		return refuse(http.StatusNotFound, errors.New("the sandbox has no such endpoint"))
	}
}

// size reads a row count. One that is too large is cut down, not refused.
func (c call) size(name string, unset, most int) int {
	return min(c.Int(name, unset, 1, math.MaxInt32), most)
}

// paging reads the page number from the named parameter. Lists run from the newest row to the oldest.
func (c call) paging(number string, defaultSize int) engine.Query {
	size := c.size("pageSize", defaultSize, 100)
	return engine.Query{Newest: true, Count: true, Limit: size, Offset: (c.Int(number, 1, 1, 1e7) - 1) * size}
}

type pager struct {
	PageNum   int `json:"pageNum"`
	PageSize  int `json:"pageSize"`
	TotalRow  int `json:"totalRow"`
	TotalPage int `json:"totalPage"`
}

type page[T any] struct {
	pager
	List []T `json:"list"` // null when empty
}

func pageOf[From, To any](q engine.Query, p engine.Page[From], convert func(From) To) page[To] {
	out := page[To]{pager: pager{q.Offset/q.Limit + 1, q.Limit, p.Total, (p.Total + q.Limit - 1) / q.Limit}}
	if len(p.Rows) > 0 {
		out.List = front.Map(p.Rows, convert)
	}
	return out
}

// padded prints an amount with the 18 places of BW's lists, or with more if it has them.
func padded(d decimal.Decimal) string {
	if !d.Truncate(18).Equal(d) {
		return d.String()
	}
	return d.StringFixed(18)
}
