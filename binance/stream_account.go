package binance

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

const (
	codeSubscribed = "-2035"
	noSubscription = -1
	// maxPositions bounds the balances of one event. Binance lists under a thousand assets.
	maxPositions = 10_000
)

// accountProtocol is one connection to the WebSocket API, which alone has the account's events. There is no login:
// the one subscription, to the whole account, is signed. That works with every type of key, and needs no renewing.
type accountProtocol struct {
	driver  *driver
	scanner driverkit.Scanner
	// subscription is the id of the one that is wanted. Binance announces the end of any, even if it was asked to.
	subscription atomic.Int64
}

func newAccountProtocol(d *driver) *accountProtocol {
	p := &accountProtocol{driver: d}
	p.subscription.Store(noSubscription)
	return p
}

func (*accountProtocol) Login(context.Context, int64) (driverkit.Message, error) {
	return driverkit.Message{}, nil
}

type signedParams struct {
	Key       string `json:"apiKey"`
	Window    int64  `json:"recvWindow"`
	Timestamp int64  `json:"timestamp"`
	Signature string `json:"signature"`
}

// sign goes through the account's signer, so that it works with Config.Signer too. The text to sign has the parameters
// sorted and not escaped. It gives the key that the signer named, which is not always the one that was signed.
func (d *driver) sign(ctx context.Context, key string) (signedParams, error) {
	now := d.Now(ctx)
	params := signedParams{Window: d.window.Milliseconds(), Timestamp: now.UnixMilli()}
	text := fmt.Sprintf("apiKey=%s&recvWindow=%d&timestamp=%d", key, params.Window, params.Timestamp)
	r := &auth.Request{Method: http.MethodGet, Path: "/ws-api/v3", Query: text, Time: now}
	if err := d.Sign(ctx, r); err != nil {
		return params, err
	}
	escaped, kept := strings.CutPrefix(r.Query, text+"&signature=")
	signature, err := url.QueryUnescape(escaped)
	if !kept || err != nil {
		return params, driverkit.Refuse(exchange.ErrAuth, "the Signer must leave the query as it is, and add only the signature")
	}
	params.Key, params.Signature = r.Header.Get(keyHeader), signature
	return params, nil
}

func (p *accountProtocol) Subscribe(ctx context.Context, id int64, _ []exchange.Channel) (driverkit.Message, error) {
	params, err := p.driver.sign(ctx, p.driver.key)
	if err == nil && params.Key != p.driver.key { // a Config.Signer tells its key only by signing
		params, err = p.driver.sign(ctx, params.Key)
	}
	if err != nil {
		return driverkit.Message{}, err
	}
	request := socketRequest[signedParams]{ID: id, Method: "userDataStream.subscribe.signature", Params: params}
	return driverkit.Message{Frame: driverkit.JSON(request), Limits: weighs(2), Secrets: []string{params.Key, params.Signature}}, nil
}

func (p *accountProtocol) Unsubscribe(_ context.Context, id int64, _ []exchange.Channel) (driverkit.Message, error) {
	p.subscription.Store(noSubscription)
	request := socketRequest[struct{}]{ID: id, Method: "userDataStream.unsubscribe"}
	return driverkit.Message{Frame: driverkit.JSON(request), Limits: weighs(2)}, nil
}

// accountFrame is an event, or else an answer. It points into the frame's text.
type accountFrame struct {
	socketAnswer
	event        []byte
	status       int64
	subscription int64
}

func (p *accountProtocol) Decode(frame []byte, sink exchange.StreamSink) (*driverkit.Answer, error) {
	f := accountFrame{subscription: noSubscription}
	s := &p.scanner
	s.Reset(frame)
	for key := range s.Members() {
		switch string(key) {
		case "event":
			f.event = s.Raw()
		case "subscriptionId":
			f.subscription = s.Int()
		case "status":
			f.status = s.Int()
		case "result":
			p.readResult(&f)
		default:
			f.readField(s, key)
		}
	}
	if err := s.Err(); err != nil {
		return nil, err
	}
	if f.event != nil {
		return nil, p.give(&f, sink)
	}
	return p.answer(&f, sink)
}

func (p *accountProtocol) readResult(f *accountFrame) {
	s := &p.scanner
	if s.Peek() != '{' {
		return
	}
	for key := range s.Members() {
		if string(key) == "subscriptionId" {
			f.subscription = s.Int()
		}
	}
}

func (p *accountProtocol) answer(f *accountFrame, sink exchange.StreamSink) (*driverkit.Answer, error) {
	switch {
	case string(f.code) == codeSubscribed:
		f.code = nil
	case len(f.code) == 0 && f.status != http.StatusOK:
		return nil, errIncomplete
	case len(f.code) > 0 && len(f.id) == 0: // so Binance says that the key was revoked, as subscribing again will show
		sink.Ended([]byte(accountChannel), nil)
	case f.subscription != noSubscription:
		p.subscription.Store(f.subscription)
	}
	answer, err := f.unified()
	if answer != nil && answer.Err != nil && f.status >= http.StatusInternalServerError {
		answer.Err.Kind = exchange.ErrUnavailable
	}
	return answer, err
}

// give passes over the events that repeat what others say: a list's legs have their own reports, and the totals follow
// each change to a balance.
func (p *accountProtocol) give(f *accountFrame, sink exchange.StreamSink) error {
	s := &p.scanner
	s.Reset(f.event)
	var kind []byte
	for key := range s.Members() {
		if string(key) == "e" {
			kind = s.Text()
			break
		}
	}
	s.Reset(f.event)
	switch string(kind) {
	case "":
		return errIncomplete
	case "executionReport":
		return p.giveExecution(sink)
	case "outboundAccountPosition":
		return p.giveBalances(sink)
	case "serverShutdown":
		sink.Retire()
	case "eventStreamTerminated":
		wanted := p.subscription.Load()
		if wanted != noSubscription && (f.subscription == wanted || f.subscription == noSubscription) {
			sink.Ended([]byte(accountChannel), nil)
		}
	}
	return nil
}

// execution is one change to an order: its whole state afterwards, and the fill if that was the change.
type execution struct {
	order  orderRow
	fill   fillRow
	change driverkit.Text
}

var usualChanges = []driverkit.Text{"NEW", "TRADE", "CANCELED"}

func (e *execution) readField(s *driverkit.Scanner, key []byte) error {
	o, f := &e.order, &e.fill
	switch string(key) {
	case "x":
		return readWord(&e.change, s.Raw(), usualChanges...)
	case "X":
		return readWord(&o.status, s.Raw(), usualStatuses...)
	case "S":
		return readWord(&o.side, s.Raw(), "BUY", "SELL")
	case "o":
		return readWord(&o.kind, s.Raw(), usualKinds...)
	case "f":
		return readWord(&o.timeInForce, s.Raw(), "GTC", "IOC")
	case "g":
		return readListID(&o.parent, s.Raw())
	case "s":
		o.market = driverkit.Text(s.Text())
	case "i":
		o.id = driverkit.Text(s.Text())
	case "c":
		o.clientID = driverkit.Text(s.Text())
	case "C":
		o.ownClientID = driverkit.Text(s.Text())
	case "eR":
		o.expiry = driverkit.Text(s.Text())
	case "q":
		o.amount = readNumber(s)
	case "Q":
		o.quoteAmount = readNumber(s)
	case "p":
		o.price = readNumber(s)
	case "P":
		o.stopPrice = readNumber(s)
	case "z":
		o.filled = readNumber(s)
	case "Z":
		o.cost = readNumber(s)
	case "d":
		o.trailingDelta = driverkit.Int(s.Int())
	case "O":
		o.created = driverkit.Int(s.Int())
	case "T":
		o.updated = driverkit.Int(s.Int())
	case "W":
		o.began = driverkit.Int(s.Int())
	case "w":
		o.working = s.Bool()
	case "t":
		f.ID = driverkit.Text(s.Text())
	case "l":
		f.Amount = readNumber(s)
	case "L":
		f.Price = readNumber(s)
	case "Y":
		f.Cost = readNumber(s)
	case "n":
		f.Fee = readNumber(s)
	case "N":
		f.FeeAsset = string(s.Text())
	case "m":
		f.Maker = s.Bool()
	}
	return nil
}

func isID(text driverkit.Text) bool {
	_, err := strconv.ParseUint(string(text), 10, 64)
	return err == nil
}

func (e *execution) validate() error {
	o, f := &e.order, &e.fill
	if e.change == "" || o.market == "" || !isID(o.id) || sides[o.side] == "" || o.updated.Millis().IsZero() || o.filled.Value.Sign() < 0 {
		return errIncomplete
	}
	if e.change != "TRADE" {
		return o.Validate()
	}
	if !isID(f.ID) || f.Price.Value.Sign() <= 0 || f.Amount.Value.Sign() <= 0 {
		return errIncomplete
	}
	return cmp.Or(o.Validate(), f.Validate())
}

func (p *accountProtocol) giveExecution(sink exchange.StreamSink) error {
	var e execution
	s := &p.scanner
	for key := range s.Members() {
		if err := e.readField(s, key); err != nil {
			return err
		}
	}
	if err := s.Err(); err != nil {
		return err
	}
	if e.change == "REJECTED" && !isID(e.order.id) { // the new half of a cancel-replace, which never became an order
		return nil
	}
	if err := e.validate(); err != nil {
		return err
	}

	// A cancel has its own client id in "c" and the order's in "C". After an amendment it is "C" that is out of date.
	if e.change == "REPLACED" {
		e.order.ownClientID = ""
	}
	if e.change == "TRADE" {
		e.fill.OrderID, e.fill.Time, e.fill.Buyer = e.order.id, e.order.updated, e.order.side == "BUY"
		fill := e.fill.unified()
		fill.Symbol = string(e.order.market)
		sink.Fill(fill)
	}
	sink.Order(e.order.unified())
	return nil
}

func (p *accountProtocol) giveBalances(sink exchange.StreamSink) error {
	var at time.Time
	var rows []balanceRow
	var hasRows bool
	s := &p.scanner
	for key := range s.Members() {
		switch string(key) {
		case "u":
			at = s.Millis()
		case "B":
			hasRows = true
			for range s.Elements() {
				row := readPosition(s)
				if row.Validate() != nil || len(rows) >= maxPositions {
					return errIncomplete
				}
				rows = append(rows, row)
			}
		}
	}
	if s.Err() != nil || !hasRows || at.IsZero() {
		return errIncomplete
	}
	for _, b := range p.driver.spendable(rows) {
		sink.Balance(b, at)
	}
	return nil
}

func readPosition(s *driverkit.Scanner) (row balanceRow) {
	for key := range s.Members() {
		switch string(key) {
		case "a":
			row.Asset = string(s.Text())
		case "f":
			row.Free = readNumber(s)
		case "l":
			row.Locked = readNumber(s)
		}
	}
	return row
}
