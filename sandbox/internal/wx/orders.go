package wx

import (
	"cmp"
	"encoding/json"
	"errors"
	"mime"
	"slices"
	"strconv"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/bourse/bourse/sandbox/internal/waves"
)

// How far ahead of the matcher's clock an order must expire: more than the first, and at most the second.
const (
	shortestLife = time.Minute
	longestLife  = 30 * engine.Day
)

func readJSON(r *front.Request, into any) error {
	if kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); kind != "application/json" {
		return reject(1048579, "The provided Content-Type is not supported, please provide JSON")
	}
	if err := json.Unmarshal(r.Payload, into); err != nil {
		return badJSON(err)
	}
	return nil
}

// signedOrder is an order with the bytes that the sandbox has built from it.
type signedOrder struct {
	order
	sender, message []byte
}

func readOrder(r *front.Request) (o *signedOrder, err error) {
	o = &signedOrder{}
	if err := readJSON(r, &o.order); err != nil {
		return nil, err
	}
	if o.sender, o.message, err = o.encode(); err != nil {
		return nil, badJSON(err)
	}
	return o, nil
}

func serialize(r *front.Request) (any, error) {
	o, err := readOrder(r)
	if err != nil {
		return nil, err
	}
	return waves.Encode(o.message), o.checkVersion()
}

func (o *order) checkVersion() error {
	switch {
	case o.Version != 3 && o.Version != 4:
		return reject(9439747, "The orders of version {{version}} are denied. Allowed order versions are: 3, 4",
			"version", strconv.Itoa(o.Version))
	case o.Version == 4 && o.PriceMode != "assetDecimals":
		return invalidOrder("priceMode should be assetDecimals")
	case o.Attachment != "":
		return invalidOrder("the sandbox has no stop orders")
	}
	return nil
}

func invalidOrder(details string) rejection {
	return reject(9437184, "The order is invalid: {{details}}", "details", details)
}

// checkTerms makes the checks that come between those of the fee and of the market's restrictions.
func (o *order) checkTerms(p pair, now time.Time) error {
	price := p.wholePrice(o.Price)
	switch {
	case o.Expiration <= now.Add(shortestLife).UnixMilli():
		return errExpiresSoon
	case o.Expiration > now.Add(longestLife).UnixMilli():
		return invalidOrder("expiration should be earlier than 30 days")
	case o.Timestamp <= 0 || o.Amount <= 0 || o.Price <= 0:
		return invalidOrder("timestamp, amount and price should be > 0")
	case o.Amount > maxAmount:
		return invalidOrder("amount too large")
	case p.cost(p.base.whole(o.Amount), price).IsZero():
		return invalidOrder("the cost should be > 0")
	case o.OrderType == "buy" && price.LessThan(p.PriceStep):
		return reject(9441286, "The buy order's price {{price}} is less than the tick size {{tickSize}}",
			"price", price.String(), "tickSize", p.PriceStep.String())
	case !price.Mod(p.finestPrice()).IsZero():
		return reject(9441284, "The price {{price}} has too many digits", "price", price.String())
	}
	return nil
}

func (s *server) placeLimit(r *front.Request) (any, error)  { return s.place(r, exchange.LimitOrder) }
func (s *server) placeMarket(r *front.Request) (any, error) { return s.place(r, exchange.MarketOrder) }

func (s *server) place(r *front.Request, kind exchange.OrderType) (any, error) {
	o, err := readOrder(r)
	if err != nil {
		return nil, err
	}
	id := hash(o.message)
	p, err := s.pair(o.AssetPair.AmountAsset, o.AssetPair.PriceAsset)
	if err == nil {
		err = s.enter(r, o, p, engine.Request{ID: id, OrderRequest: exchange.OrderRequest{Type: kind}})
	}
	if err != nil {
		return nil, wordPlacement(err, id).as(orderRejected)
	}
	return struct {
		outcome
		Message orderRow `json:"message"`
	}{outcome{true, "OrderAccepted"}, integers.order(s, id, o, p, o.chain())}, nil
}

// enter checks an order in the matcher's sequence. The duplicate comes late in it, so an order that was placed can be
// refused for another reason when it is sent again.
func (s *server) enter(r *front.Request, o *signedOrder, p pair, req engine.Request) (err error) {
	switch {
	case p.Symbol == "":
		return reject(9440770, "The pair is denied: the sandbox has no book for it until it is added")
	case o.MatcherPublicKey != matcherKey && o.MatcherPublicKey != testnetMatcherKey:
		return reject(3076, "The required matcher public key is {{required}}", "required", matcherKey)
	}
	req.FlatFee, err = s.fee(&o.order, p)
	if err := cmp.Or(o.checkVersion(), err, o.checkTerms(p, r.Now)); err != nil {
		return err
	}
	req.Symbol, req.Side = p.Symbol, exchange.Side(o.OrderType)
	req.Amount, req.Price = p.base.whole(o.Amount), p.wholePrice(o.Price)
	req.Expires, req.Shrink, req.Lag, req.Data = time.UnixMilli(o.Expiration).UTC(), true, r.Lag, o
	req.Deadline = req.Expires.Add(-shortestLife - time.Millisecond)
	if err := s.Engine.Check(req); err != nil {
		return err
	}
	switch {
	case !signs(o.sender, o.message, o.proof()):
		return reject(9440512, "The signature of order {{id}} is invalid", "id", req.ID)
	case !s.isDemo(o.sender):
		return engine.ErrFunds
	}
	_, err = s.Engine.Place(req)
	return err
}

func wordPlacement(err error, id string) (r rejection) {
	is := func(causes ...error) bool {
		return slices.ContainsFunc(causes, func(cause error) bool { return errors.Is(err, cause) })
	}
	switch {
	case errors.As(err, &r):
		return r
	case is(engine.ErrDeadline):
		return errExpiresSoon
	case is(engine.ErrAmountStep, engine.ErrAmountSmall, engine.ErrAmountLarge, engine.ErrCost):
		return reject(9441026, "The order's amount does not meet the restrictions: {{details}}", "details", err.Error())
	case is(engine.ErrPriceStep, engine.ErrPriceRange):
		return reject(9441282, "The order's price does not meet the restrictions: {{details}}", "details", err.Error())
	case is(engine.ErrDelisted):
		return reject(8388624, "The order book is stopped")
	case is(engine.ErrPermission):
		return reject(3145733, "The account is blacklisted")
	case is(engine.ErrTooMany):
		return reject(3148039, "The limit of {{limit}} active orders has been reached", "limit", strconv.Itoa(maxOpen))
	case is(engine.ErrDuplicateID):
		return reject(3148040, "The order {{id}} has already been placed", "id", id)
	case is(engine.ErrWorstPrice):
		return reject(19927055, "The price of the market order does not allow its full execution")
	case is(engine.ErrFunds):
		return reject(3147270, "Not enough tradable balance for the order and its fee")
	}
	return invalidOrder(err.Error())
}

type cancelled struct {
	OrderID string `json:"orderId"`
	outcome
}

func toCancelled(o engine.Order) any { return cancelled{o.ID, outcome{true, "OrderCanceled"}} }

// batchOf succeeds whatever became of its items.
func batchOf(items []any) any {
	return struct {
		outcome
		Message [][]any `json:"message"`
	}{outcome{true, "BatchCancelCompleted"}, [][]any{items}}
}

func (s *server) cancelOne(key []byte, p pair, id string) (any, error) {
	o, found := s.Engine.Peek(id)
	if !found || !s.isDemo(key) || !p.holds(o.Symbol) {
		return nil, noOrder(id).as(cancelRejected)
	}
	switch o, err := s.Engine.Cancel("", id); {
	case err == nil:
		return toCancelled(o), nil
	case statusOf(&o) == "Filled":
		return nil, reject(9437191, "The order {{id}} is filled", "id", id).as(cancelRejected)
	}
	return nil, reject(9437194, "The order {{id}} is canceled", "id", id).as(cancelRejected)
}

// cancel ends one order, or with a timestamp all. The matcher does not judge that time.
func (s *server) cancel(r *front.Request, p pair) (any, error) {
	var body struct {
		Sender    string `json:"sender"`
		OrderID   string `json:"orderId"`
		Timestamp *int64 `json:"timestamp"`
		Signature string `json:"signature"`
	}
	if err := readJSON(r, &body); err != nil {
		return nil, err
	}
	if (body.OrderID == "") == (body.Timestamp == nil) {
		return nil, reject(1048580, "Either timestamp or orderId must be specified")
	}
	var f fields
	var message []byte
	key := f.key("sender", body.Sender)
	if body.Timestamp != nil {
		message = stamped(key, *body.Timestamp)
	} else {
		message = slices.Concat(key, f.key("orderId", body.OrderID))
	}
	switch {
	case f.err != nil:
		return nil, badJSON(f.err)
	case !signs(key, message, body.Signature):
		return nil, errSignature
	case body.Timestamp == nil:
		return s.cancelOne(key, p, body.OrderID)
	case !s.isDemo(key) || p.bookless():
		return batchOf([]any{}), nil
	}
	return batchOf(front.Map(s.Engine.CancelAll(p.Symbol), toCancelled)), nil
}

func (s *server) cancelListedByKey(r *front.Request) (any, error) {
	key, err := signer(r, r.Header.Get("X-User-Public-Key"))
	if err != nil {
		return nil, err
	}
	if err := owns(r, key); err != nil {
		return nil, err
	}
	return s.cancelListed(r, key)
}

func (s *server) cancelListed(r *front.Request, key []byte) (any, error) {
	var ids []string
	if err := readJSON(r, &ids); err != nil {
		return nil, err
	}
	return batchOf(front.Map(ids, func(id string) any {
		item, err := s.cancelOne(key, pair{}, id)
		if err != nil {
			return err
		}
		return item
	})), nil
}
