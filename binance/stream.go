package binance

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// The channels. Binance calls one of market data a stream, and names it by the market's id in lower case, "@" and the
// channel. Those of candles are candlesChannel followed by the interval.
const (
	bookChannel    = "depth@100ms"
	tickerChannel  = "ticker"
	tradesChannel  = "trade"
	candlesChannel = "kline_"
	accountChannel = "account"
)

// maxAge leaves ten minutes for the next connection to take over before Binance cuts this one.
const maxAge = day - 10*time.Minute

var (
	marketSocket = &driverkit.Socket{
		Name: "market", Host: marketHost, MaxAge: maxAge,
		Path:        "/stream", // where each payload comes with the name of its stream
		Limits:      []driverkit.Limit{{Name: "market-connections", Max: 300, Per: 5 * time.Minute}},
		MaxChannels: 1024,
		MaxBatch:    50, // a frame of over 4 KB is said to be ignored
		// A sixth frame in one second ends the connection. This makes three at most, beside one ping and one pong.
		Pause: 350 * time.Millisecond,
	}
	accountSocket = &driverkit.Socket{
		Name: "account", Host: accountHost, MaxAge: maxAge,
		Path:        "/ws-api/v3?returnRateLimits=false",
		Limits:      []driverkit.Limit{weight.Times(2), {Name: "account-connections", Max: 300, Per: 5 * time.Minute}},
		MaxRequests: 60_000, // a connection may subscribe 65,535 times
	}
)

func (d *driver) Channels(t exchange.Topic) []exchange.Channel {
	channel := marketSocket.Channel("", strings.ToLower(t.Market.ID))
	switch t.Stream {
	case exchange.FeatureStreamBook:
		channel.Name, channel.RESTSnapshot = bookChannel, true
	case exchange.FeatureStreamTicker:
		channel.Name = tickerChannel
	case exchange.FeatureStreamTrades:
		channel.Name, channel.Numbered = tradesChannel, true
	case exchange.FeatureStreamCandles:
		channel.Name = candlesChannel + periods.Name(t.Interval)
	default:
		channel = accountSocket.Channel(accountChannel, "")
	}
	return []exchange.Channel{channel}
}

func (d *driver) Connect(ctx context.Context, socket string, sink exchange.StreamSink) (exchange.StreamSession, error) {
	if socket == accountSocket.Name {
		return driverkit.Dial(ctx, d.Conn, accountSocket, newAccountProtocol(d), sink)
	}
	return driverkit.Dial(ctx, d.Conn, marketSocket, &marketProtocol{}, sink)
}

// socketRequest is a request to either socket.
type socketRequest[Params any] struct {
	ID     int64  `json:"id"`
	Method string `json:"method"`
	Params Params `json:"params,omitzero"`
}

// socketAnswer is what either socket says in a frame that is no event.
type socketAnswer struct {
	id, code, message []byte
	wait              time.Duration
}

// readField reads the members that the answers of both sockets have. A refusal's code and message may stand at the
// top of the frame or under "error".
func (a *socketAnswer) readField(s *driverkit.Scanner, key []byte) {
	if string(key) != "error" {
		a.readPlainField(s, key)
		return
	}
	for inner := range s.Members() {
		if string(inner) == "data" && s.Peek() == '{' {
			a.wait = readWait(s)
		} else {
			a.readPlainField(s, inner)
		}
	}
}

func (a *socketAnswer) readPlainField(s *driverkit.Scanner, key []byte) {
	switch string(key) {
	case "id":
		a.id = s.Text()
	case "code":
		a.code = s.Text()
	case "msg":
		a.message = s.Text()
	}
}

// readWait reads a ban's end, which the socket gives as a time where REST gives a delay.
func readWait(s *driverkit.Scanner) time.Duration {
	var now, ends time.Time
	for key := range s.Members() {
		switch string(key) {
		case "serverTime":
			now = s.Millis()
		case "retryAfter":
			ends = s.Millis()
		}
	}
	if now.IsZero() || ends.Before(now) {
		return 0
	}
	return ends.Sub(now)
}

var errIncomplete = errors.New("a frame lacks a field that it must have")

// unified takes a refusal with no id for that of the outstanding request, but never a confirmation.
func (a *socketAnswer) unified() (*driverkit.Answer, error) {
	id, _ := strconv.ParseInt(string(a.id), 10, 64)
	switch {
	case len(a.code) > 0:
		refusal := codes.Refusal(id, string(a.code), string(a.message))
		refusal.Err.RetryAfter = cmp.Or(a.wait, refusal.Err.RetryAfter)
		return refusal, nil
	case id != 0:
		return &driverkit.Answer{ID: id}, nil
	case len(a.id) > 0:
		return nil, nil
	}
	return nil, errIncomplete
}

// readNumber reads a number that counts as missing until it has been read.
func readNumber(s *driverkit.Scanner) driverkit.Decimal {
	return driverkit.Decimal{Value: s.Decimal(), Valid: true}
}

// snapshotReply is a book, with the id of the last change that it includes.
type snapshotReply struct {
	driverkit.Book
	id driverkit.Int
}

func (r *snapshotReply) DecodeJSON(data []byte) error {
	err := errors.New("the order book lacks its lastUpdateId")
	_ = driverkit.Members(data, func(key, value []byte) error { // the book's own decoder reports unsound JSON
		if string(key) == "lastUpdateId" && !driverkit.IsNull(value) {
			err = r.id.UnmarshalJSON(value)
		}
		return nil
	})
	return cmp.Or(r.Book.DecodeJSON(data), err)
}

func (d *driver) BookSnapshot(ctx context.Context, m exchange.Market, depth int) (exchange.OrderBook, int64, error) {
	reply, err := driverkit.Call[snapshotReply](ctx, d.Conn, getDepth, d.depthRequest(m, depth))
	return exchange.OrderBook{Bids: reply.Bids, Asks: reply.Asks}, int64(reply.id), err
}

// TradesAfter has only the latest trades to go by on the site for market data, which keeps no older ones.
func (d *driver) TradesAfter(ctx context.Context, m exchange.Market, last exchange.Trade) ([]exchange.Trade, error) {
	lastID, err := strconv.ParseInt(last.ID, 10, 64)
	if err != nil {
		return nil, driverkit.Malformed("trade id %.40q is not a number", last.ID)
	}
	next := strconv.FormatInt(lastID+1, 10)
	ep, from := getOldTrades, next
	if d.Site().Name == siteData {
		ep, from = getTrades, ""
	}
	rows, err := call[driverkit.List[tradeRow]](ctx, d, ep, "symbol", m.ID, "fromId", from, "limit", driverkit.Count(pageSize))
	rows = slices.DeleteFunc(rows, func(t tradeRow) bool { return compareIDs(string(t.ID), next) < 0 })
	if len(rows) > 0 && string(rows[0].ID) != next {
		return nil, driverkit.Refuse(exchange.ErrHistoryTruncated, "Binance does not give the trade after %s", last.ID)
	}
	return driverkit.Map(rows, tradeRow.unified), err
}
