package coinbase

import (
	"context"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// The channels, as they are subscribed to.
const (
	bookChannel      = "level2"
	tickerChannel    = "ticker"
	tradesChannel    = "market_trades"
	candlesChannel   = "candles"
	userChannel      = "user"
	heartbeatChannel = "heartbeats"
)

// maxBooks is under the 30 or so that users report a connection to take.
const maxBooks = 25

var (
	marketSocket = declareSocket("market", 0)
	userSocket   = declareSocket("user", 1)

	unsignedFrames = []driverkit.Limit{{Name: "frames", Max: 8, Per: time.Second}}
)

func declareSocket(name string, host int) *driverkit.Socket {
	return &driverkit.Socket{
		Name: name, Host: host, Limits: []driverkit.Limit{{Name: "connect", Max: 8, Per: time.Second}},
		MaxBatch: 100,
		MaxFrame: 32 << 20,         // a book comes whole, in one frame of megabytes
		Silence:  10 * time.Second, // a heartbeat comes every second
	}
}

func (d *driver) Channels(t exchange.Topic) []exchange.Channel {
	var channel exchange.Channel
	book := d.bookOf(t.Market)
	switch {
	case t.Market.ID == "":
		// There are no events for fills or balances. One for an order has the Client read them.
		channel = userSocket.Channel(userChannel, "")
	case !t.Market.Active && !t.Market.PostOnly:
		return nil // Coinbase may never answer for a market that is closed, which would cost the connection
	case t.Stream == exchange.FeatureStreamBook:
		channel = marketSocket.Channel(bookChannel, book)
		channel.Lane, channel.MaxChannels = bookChannel, maxBooks
	case t.Stream == exchange.FeatureStreamTicker:
		channel = marketSocket.Channel(tickerChannel, book)
	case t.Stream == exchange.FeatureStreamTrades:
		channel = marketSocket.Channel(tradesChannel, book)
		channel.Numbered = true
	case t.Stream == exchange.FeatureStreamCandles && t.Interval == "5m":
		channel = marketSocket.Channel(candlesChannel, book)
	default:
		return nil
	}
	return []exchange.Channel{channel}
}

func (d *driver) Connect(ctx context.Context, socket string, sink exchange.StreamSink) (exchange.StreamSession, error) {
	if socket != userSocket.Name {
		return driverkit.Dial(ctx, d.Conn, marketSocket, &protocol{}, sink)
	}
	// A refused token ends the streams, and Coinbase does not say if its time was why. So the clock is read afresh.
	if _, err := d.ServerTime(ctx); err != nil {
		return nil, err
	}
	return driverkit.Dial(ctx, d.Conn, userSocket, &protocol{signer: d.Conn}, sink)
}

// protocol words the requests of one connection, and reads its frames.
type protocol struct {
	signer *driverkit.Conn // nil on the socket for market data, which needs no key
	asked  atomic.Pointer[request]

	// The rest belongs to Decode.
	scan     driverkit.Scanner
	sequence int64 // that the next frame should have
	update   exchange.BookUpdate
	trades   []pushedTrade
	// amounts are those of the open orders, by id, since the event of a cancel leaves the amount out.
	amounts map[string]decimal.Decimal
}

type request struct {
	Type     string   `json:"type"`
	Channel  string   `json:"channel"`
	Products []string `json:"product_ids,omitempty"`
	Token    string   `json:"jwt,omitempty"`
}

const (
	subscribe   = "subscribe"
	unsubscribe = "unsubscribe"
)

// Login subscribes to the heartbeats, without which Coinbase closes a channel that is quiet for a minute.
func (p *protocol) Login(ctx context.Context, _ int64) (driverkit.Message, error) {
	return p.ask(ctx, subscribe, []exchange.Channel{{Name: heartbeatChannel}})
}

func (p *protocol) Subscribe(ctx context.Context, _ int64, channels []exchange.Channel) (driverkit.Message, error) {
	return p.ask(ctx, subscribe, channels)
}

func (p *protocol) Unsubscribe(ctx context.Context, _ int64, channels []exchange.Channel) (driverkit.Message, error) {
	return p.ask(ctx, unsubscribe, channels)
}

func (p *protocol) ask(ctx context.Context, verb string, channels []exchange.Channel) (driverkit.Message, error) {
	r := request{Type: verb, Channel: channels[0].Name}
	if channels[0].Market != "" {
		r.Products = driverkit.Map(channels, func(c exchange.Channel) string { return c.Market })
	}
	p.asked.Store(new(r))
	if p.signer == nil {
		return driverkit.Message{Frame: driverkit.JSON(r), Limits: unsignedFrames}, nil
	}
	var signed auth.Request
	if err := p.signer.Sign(ctx, &signed); err != nil {
		return driverkit.Message{}, err
	}
	r.Token = strings.TrimPrefix(signed.Header.Get("Authorization"), "Bearer ")
	return driverkit.Message{Frame: driverkit.JSON(r), Secrets: []string{r.Token}}, nil
}

// confirmedBy reports whether the request has taken effect, given all that the connection is now subscribed to. That
// list is the only answer, and it names no request.
func (r *request) confirmedBy(subscriptions map[string][]string) bool {
	listed, wanted := subscriptions[r.Channel], r.Type == subscribe
	if len(r.Products) == 0 {
		return (len(listed) > 0) == wanted
	}
	return !slices.ContainsFunc(r.Products, func(product string) bool { return slices.Contains(listed, product) != wanted })
}

// socketCodes has the texts of a socket's errors, which have no names.
var socketCodes = &driverkit.Codes{Table: `
	error | auth    | none | authentication failure | check the key, and its IP list
	error | invalid | none | too many L2 streams
`}
