package kraken

// Kraken's events about an order are partial: the first has its terms, and each later one only what has changed. So the
// reader follows every open order of the connection, from the snapshot or from its first event until it ends.
//
// That state is good only while no frame is missed. After a gap in the sequence it is dropped, and the Client reads over
// REST each order that is heard of again. A fill needs no state, and is always passed on.

import (
	"cmp"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

const (
	// maxFollowed bounds the orders of one connection, far above what any tier may have open.
	maxFollowed = 100_000
	// keptFilled is how many of the orders that a fill has ended are still followed.
	keptFilled = 256
)

// inSequence reports whether a frame of executions is new.
func (f *frameReader) inSequence(sequence int64, sink exchange.StreamSink) bool {
	last := f.sequence
	if sequence <= last {
		return false // it is a repeat, or so late that its loss has been reported
	}
	f.sequence = sequence
	if sequence != last+1 {
		clear(f.orders)
		sink.Lost([]byte(executionsChannel), nil)
	}
	return true
}

// execution is one event. A field that it lacks is empty, or not Valid.
type execution struct {
	event, status, symbol []byte
	orderID, clientID     []byte
	kind, timeInForce     []byte
	reason                []byte
	side                  exchange.Side
	postOnly, margin      bool
	time                  time.Time

	amount, quoteAmount, limit, filled, cost decimal.NullDecimal

	trigger        decimal.NullDecimal
	percent, fired bool

	fill    exchange.Fill
	feeRows int
}

func (f *frameReader) scanExecution(x *execution) {
	s := &f.scanner
	for key := range s.Members() {
		switch string(key) {
		case "exec_type":
			x.event = s.Text()
		case "order_status":
			x.status = s.Text()
		case "order_id":
			x.orderID = s.Text()
		case "cl_ord_id":
			x.clientID = s.Text()
		case "symbol":
			x.symbol = s.Text()
		case "side":
			x.side = sideOf(s.Text())
		case "order_type":
			x.kind = s.Text()
		case "time_in_force":
			x.timeInForce = s.Text()
		case "post_only":
			x.postOnly = s.Bool()
		case "margin":
			x.margin = s.Peek() == 't'
		case "reason":
			x.reason = s.Text()
		case "timestamp":
			x.time = s.Time()
		case "order_qty":
			x.amount = s.OptionalDecimal().Null()
		case "cash_order_qty":
			x.quoteAmount = s.OptionalDecimal().Null()
		case "limit_price":
			x.limit = s.OptionalDecimal().Null()
		case "cum_qty":
			x.filled = s.OptionalDecimal().Null()
		case "cum_cost":
			x.cost = s.OptionalDecimal().Null()
		case "triggers":
			f.scanTriggers(x)
		default:
			f.scanFill(key, x)
		}
	}
}

func (f *frameReader) scanTriggers(x *execution) {
	s := &f.scanner
	if s.Peek() != '{' {
		return
	}
	for key := range s.Members() {
		switch string(key) {
		case "price":
			x.trigger = s.OptionalDecimal().Null()
		case "price_type":
			x.percent = string(s.Text()) == "pct"
		case "status":
			x.fired = string(s.Text()) == "triggered"
		}
	}
}

// scanFill reads the value of a key, if that belongs to a fill.
func (f *frameReader) scanFill(key []byte, x *execution) {
	s := &f.scanner
	switch string(key) {
	case "exec_id":
		x.fill.ID = string(s.Text())
	case "last_qty":
		x.fill.Amount = s.Decimal()
	case "last_price":
		x.fill.Price = s.Decimal()
	case "cost":
		x.fill.Cost = s.Decimal()
	case "liquidity_ind":
		x.fill.Maker = string(s.Text()) == "m"
	case "fees":
		for range s.Elements() {
			x.feeRows++
			for key := range s.Members() {
				switch string(key) {
				case "asset":
					x.fill.Fee.Asset = unifiedAsset(string(s.Text()))
				case "qty":
					x.fill.Fee.Amount = s.Decimal()
				}
			}
		}
	}
}

// followedOrder is an order as its events have told it so far.
type followedOrder struct {
	order exchange.Order
	terms terms
	// fee is the sum of the fills that were seen, which came to feesFor of the base asset.
	fee     exchange.Fee
	feesFor decimal.Decimal
}

func (f *frameReader) readExecution(snapshot bool, sink exchange.StreamSink) error {
	var x execution
	f.scanExecution(&x)
	if err := f.complete(len(x.orderID) > 0 && len(x.event) > 0); err != nil {
		return err
	}
	followed := f.orders[string(x.orderID)]
	var marketID string
	if followed != nil {
		marketID = followed.order.Symbol
	} else if len(x.symbol) > 0 {
		marketID = f.marketID(string(x.symbol), sink)
	}

	isTrade := string(x.event) == "trade"
	if isTrade {
		x.giveFill(marketID, sink)
	}
	if snapshot && isTrade {
		return nil
	}
	if followed == nil && marketID != "" && x.opens(snapshot) && len(f.orders) < maxFollowed {
		followed = &followedOrder{order: exchange.Order{ID: string(x.orderID), Symbol: marketID}}
		if !snapshot { // there the time is that of the order's last change
			followed.order.Created = x.time
		}
		f.orders[followed.order.ID] = followed
	}
	if followed == nil {
		sink.OrderChanged(marketID, string(x.orderID))
		return nil
	}

	order := followed.merge(&x)
	if order.Status.Final() {
		f.retire(order.ID, isTrade)
	}
	// The Client reads the open orders over REST, whose rows are whole. A pending order's "new" follows at once.
	if !snapshot && string(x.event) != "pending_new" {
		sink.Order(order)
	}
	return nil
}

// retire forgets an order that has ended. One that a fill has ended stays a while, since an event "filled" may follow
// with no symbol, for which the Client would have to read all the lists.
func (f *frameReader) retire(id string, byFill bool) {
	if !byFill {
		delete(f.orders, id)
		return
	}
	f.filled = append(f.filled, id)
	if len(f.filled) > keptFilled {
		delete(f.orders, f.filled[0])
		f.filled = f.filled[1:]
	}
}

// marketID is empty for a symbol that is no market that we can find.
func (f *frameReader) marketID(symbol string, sink exchange.StreamSink) string {
	if p := f.names.pair(symbol); p.listed {
		return p.id
	}
	base, quote, _ := strings.Cut(symbol, "/")
	m, _ := sink.Market(unifiedAsset(base) + "/" + unifiedAsset(quote))
	return m.ID
}

// opens reports whether the event tells an order's whole state.
func (x *execution) opens(snapshot bool) bool {
	hasTerms := x.side != "" && len(x.kind) > 0 && (x.amount.Valid || x.quoteAmount.Valid)
	fillsKnown := x.filled.Valid || string(x.status) != "partially_filled"
	return hasTerms && fillsKnown && (snapshot || string(x.event) == "pending_new")
}

// giveFill leaves a fill that it cannot give whole to the Client's reading of REST.
func (x *execution) giveFill(marketID string, sink exchange.StreamSink) {
	fill := x.fill
	fill.OrderID, fill.Symbol, fill.Side, fill.Time = string(x.orderID), marketID, x.side, x.time
	named := fill.ID != "" && marketID != "" && fill.Side != "" && !fill.Time.IsZero()
	if !named || min(fill.Price.Sign(), fill.Amount.Sign()) <= 0 || x.feeRows != 1 {
		sink.Lost([]byte(executionsChannel), nil)
		return
	}
	if fill.Cost.IsZero() {
		fill.Cost = fill.Price.Mul(fill.Amount)
	}
	sink.Fill(fill)
}

var socketStatuses = map[string]exchange.Status{
	"pending_new": exchange.Open, "new": exchange.Open, "triggered": exchange.Open, "partially_filled": exchange.Open,
	"filled": exchange.Filled, "canceled": exchange.Canceled, "expired": exchange.Canceled,
}

// merge takes an event in, and gives the order as it then stands.
func (o *followedOrder) merge(x *execution) exchange.Order {
	order, t := &o.order, &o.terms
	setText(&order.ClientID, x.clientID)
	setText(&order.RawStatus, x.status)
	setText(&t.kind, x.kind)
	setText(&t.timeInForce, x.timeInForce)
	setText(&t.reason, x.reason)
	setNumber(&order.Amount, x.amount)
	setNumber(&order.QuoteAmount, x.quoteAmount)
	setNumber(&order.Filled, x.filled)
	setNumber(&t.limit, x.limit)
	setNumber(&t.trigger, x.trigger)
	order.Side, order.Updated = cmp.Or(x.side, order.Side), x.time
	if x.cost.Valid {
		order.Cost = x.cost
	}
	t.postOnly, t.margin, t.percent = t.postOnly || x.postOnly, t.margin || x.margin, t.percent || x.percent
	t.fired = t.fired || x.fired || order.RawStatus == "triggered"
	if string(x.event) == "trade" && x.feeRows == 1 {
		o.fee = exchange.Fee{Asset: x.fill.Fee.Asset, Amount: o.fee.Amount.Add(x.fill.Fee.Amount)}
		o.feesFor = o.feesFor.Add(x.fill.Amount)
	}

	whole := *order
	whole.Status = cmp.Or(socketStatuses[order.RawStatus], exchange.UnknownStatus)
	if !whole.QuoteAmount.IsZero() {
		whole.Amount = decimal.Decimal{}
	}
	if !o.fee.Amount.IsZero() && o.feesFor.Equal(order.Filled) {
		whole.Fees = []exchange.Fee{o.fee}
	}
	t.apply(&whole)
	return whole
}

func setText(field *string, text []byte) {
	if len(text) > 0 && *field != string(text) {
		*field = string(text)
	}
}

func setNumber(field *decimal.Decimal, number decimal.NullDecimal) {
	if number.Valid {
		*field = number.Decimal
	}
}
