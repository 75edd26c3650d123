package wx

import (
	"encoding/json"
	"slices"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
)

// keptClosed is how many closed orders a list shows.
const keptClosed = 100

// statusOf calls a market order filled however little of it traded.
func statusOf(o *engine.Order) string {
	switch {
	case o.Status == exchange.Filled, o.Type == exchange.MarketOrder:
		return "Filled"
	case o.Status != exchange.Open:
		return "Cancelled"
	case o.Filled.IsZero():
		return "Accepted"
	}
	return "PartiallyFilled"
}

type historyRow struct {
	ID              string             `json:"id"`
	Type            exchange.Side      `json:"type"`
	OrderType       exchange.OrderType `json:"orderType"`
	Amount          int64              `json:"amount"`
	Filled          json.Number        `json:"filled"`
	Price           int64              `json:"price"`
	Fee             int64              `json:"fee"`
	FilledFee       json.Number        `json:"filledFee"`
	FeeAsset        string             `json:"feeAsset"`
	Timestamp       int64              `json:"timestamp"`
	Status          string             `json:"status"`
	AssetPair       assetPair          `json:"assetPair"`
	AvgWeighedPrice json.Number        `json:"avgWeighedPrice"`
	Version         int                `json:"version"`
	Cost            json.Number        `json:"totalExecutedPriceAssets"`
}

func (s *server) toHistory(o engine.Order) historyRow {
	sent, p, feeAsset := o.Data.(*signedOrder), s.pairOf(o.Market), s.assets.named(o.Fee.Asset)
	return historyRow{
		ID: o.ID, Type: o.Side, OrderType: o.Type, Amount: sent.Amount, Filled: p.base.units(o.Filled), Price: sent.Price,
		Fee: sent.MatcherFee, FilledFee: feeAsset.units(o.Fee.Amount), FeeAsset: feeAsset.id, Timestamp: sent.Timestamp,
		Status: statusOf(&o), AssetPair: p.ids(), AvgWeighedPrice: p.priceUnits(o.AveragePrice().Truncate(p.scale())),
		Version: sent.Version, Cost: p.quote.units(o.Cost),
	}
}

// orderStatus is public, and answers an unknown id with a 200.
func (s *server) orderStatus(r *front.Request, p pair) (any, error) {
	type status struct {
		Status       string      `json:"status"`
		FilledAmount json.Number `json:"filledAmount,omitempty"`
		FilledFee    json.Number `json:"filledFee,omitempty"`
		Message      string      `json:"message,omitempty"`
	}
	if err := checkID(r.PathValue("id")); err != nil {
		return nil, err
	}
	o, ok := s.Engine.Order(r.PathValue("id"))
	if !ok || o.Symbol != p.Symbol {
		return status{Status: "NotFound", Message: "The limit order is not found"}, nil
	}
	row := s.toHistory(o)
	if row.Status == "Accepted" {
		return status{Status: row.Status}, nil
	}
	return status{Status: row.Status, FilledAmount: row.Filled, FilledFee: row.FilledFee}, nil
}

func checkID(id string) error {
	var f fields
	if f.key("the order id", id); f.err != nil {
		return reject(9437185, "Provided value is not a correct base58 string: {{reason}}", "reason", f.err.Error())
	}
	return nil
}

func (s *server) orderOfKey(r *front.Request) (any, error) {
	key, err := signer(r, r.PathValue("a"))
	if err != nil {
		return nil, err
	}
	return s.orderOf(r, key)
}

func (s *server) orderOf(r *front.Request, key []byte) (any, error) {
	id := r.PathValue("b")
	if err := checkID(id); err != nil {
		return nil, err
	}
	o, ok := s.Engine.Order(id)
	if !ok || !s.isDemo(key) {
		return nil, noOrder(id).as(infoNotFound)
	}
	return s.toHistory(o), nil
}

func (s *server) ordersOfKey(r *front.Request, p pair) (any, error) {
	key, err := signer(r, r.PathValue("key"))
	if err != nil {
		return nil, err
	}
	return s.history(r, key, p), nil
}

func (s *server) ordersOf(r *front.Request, key []byte) (any, error) {
	return s.history(r, key, pair{}), nil
}

// history lists the open orders and then the last closed ones, each newest first.
func (s *server) history(r *front.Request, key []byte, p pair) []historyRow {
	var open, closed []engine.Order
	query, has := r.URL.Query(), s.isDemo(key) && !p.bookless()
	if has && query.Get("closedOnly") != "true" {
		open = s.Engine.OpenOrders(engine.Query{Of: p.Symbol, Newest: true}, nil).Rows
	}
	if has && query.Get("activeOnly") != "true" {
		closed = s.Engine.Orders(engine.Query{Of: p.Symbol, Newest: true, Limit: keptClosed}, func(o *engine.Order) bool {
			return o.Status != exchange.Open
		}).Rows
	}
	for _, ended := range closed { // it may have ended between the two reads
		open = slices.DeleteFunc(open, func(o engine.Order) bool { return o.Seq == ended.Seq })
	}
	return front.Map(append(open, closed...), s.toHistory)
}

func matcherAddress(r *front.Request) (address, error) {
	a, err := parseAddress(r.PathValue("address"))
	if err != nil {
		return a, reject(4194304, "Provided address is not correct, reason: {{reason}}", "reason", err.Error())
	}
	return a, nil
}

// owns checks that the address in the path is the key's.
func owns(r *front.Request, key []byte) error {
	a, err := matcherAddress(r)
	if err == nil && !a.of(key) {
		return errPublicKey
	}
	return err
}

// proxied serves one of the operator's paths to the holder of a token, for that holder's own address.
func (s *server) proxied(h func(*front.Request, []byte) (any, error)) func(*front.Request, grant) (any, error) {
	return func(r *front.Request, g grant) (any, error) {
		if err := owns(r, g.key); err != nil {
			return nil, err
		}
		return h(r, g.key)
	}
}

func (s *server) reserved(r *front.Request) (any, error) {
	key, err := signer(r, r.PathValue("key"))
	held := map[string]json.Number{}
	for _, b := range s.Engine.Balances(engine.Trading) {
		if a := s.assets.named(b.Asset); s.isDemo(key) && b.Locked.IsPositive() {
			held[a.id] = a.units(b.Locked)
		}
	}
	return held, err
}

// balance is empty for any address but the demo account's.
func (s *server) balance(owner address, a asset) exchange.Balance {
	if !owner.of(s.key) {
		return exchange.Balance{}
	}
	return s.Engine.Balance(engine.Trading, a.Name)
}

func (s *server) tradable(r *front.Request, p pair) (any, error) {
	owner, err := matcherAddress(r)
	free := map[string]json.Number{}
	for _, a := range []asset{p.base, p.quote} {
		free[a.id] = a.units(s.balance(owner, a).Available)
	}
	return free, err
}
