package kraken

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// The channels. Our name for one of candles is candlesChannel followed by the interval in minutes.
const (
	bookChannel       = "book"
	tickerChannel     = "ticker"
	tradesChannel     = "trade"
	candlesChannel    = "ohlc"
	executionsChannel = "executions"
	balancesChannel   = "balances"
)

var (
	publicSocket  = declareSocket("public", 0)
	privateSocket = declareSocket("private", 1)

	bookDepths = []int{10, 25, 100, 500, 1000}
)

func declareSocket(name string, host int) *driverkit.Socket {
	return &driverkit.Socket{
		Name: name, Host: host, Path: "/v2",
		Limits: []driverkit.Limit{{Name: "connect", Max: 150, Per: 10 * time.Minute}},
		// Kraken has caps on a connection's channels and on its rate of requests, and publishes neither.
		MaxChannels: 200,
		MaxBatch:    100,
		Pause:       50 * time.Millisecond,
		// A heartbeat comes each second, but only while something is subscribed.
		Ping:      `{"method":"ping"}`,
		PingEvery: 5 * time.Second,
		Silence:   10 * time.Second,
	}
}

// Channels gives each depth and each interval a lane, since a connection can have only one of each for a market.
func (d *driver) Channels(t exchange.Topic) []exchange.Channel {
	symbol := displayName(t.Market)
	executions := privateSocket.Channel(executionsChannel, "")
	switch t.Stream {
	case exchange.FeatureStreamBook:
		i, _ := slices.BinarySearch(bookDepths, t.Depth)
		if i == len(bookDepths) {
			return nil
		}
		book := publicSocket.Channel(bookChannel, symbol)
		book.Depth = bookDepths[i]
		if i > 0 {
			book.Lane = bookChannel + strconv.Itoa(book.Depth)
		}
		return []exchange.Channel{book}
	case exchange.FeatureStreamTicker:
		return []exchange.Channel{publicSocket.Channel(tickerChannel, symbol)}
	case exchange.FeatureStreamTrades:
		trades := publicSocket.Channel(tradesChannel, symbol)
		trades.Numbered = true
		return []exchange.Channel{trades}
	case exchange.FeatureStreamCandles:
		candles := publicSocket.Channel(candlesChannel+periods.Name(t.Interval), symbol)
		if t.Interval != "1m" {
			candles.Lane = candles.Name
		}
		return []exchange.Channel{candles}
	case exchange.FeatureStreamOrders, exchange.FeatureStreamFills:
		return []exchange.Channel{executions}
	case exchange.FeatureStreamBalances: // its own channel is silent when an order takes or frees a hold
		return []exchange.Channel{privateSocket.Channel(balancesChannel, ""), executions}
	}
	return nil
}

func (d *driver) Connect(ctx context.Context, name string, sink exchange.StreamSink) (exchange.StreamSession, error) {
	for _, s := range []*driverkit.Socket{publicSocket, privateSocket} {
		if s.Name == name {
			p := &protocol{driver: d, private: s == privateSocket, frameReader: newFrameReader(&d.names)}
			return driverkit.Dial(ctx, d.Conn, s, p, sink)
		}
	}
	return nil, driverkit.Refuse(exchange.ErrInvalid, "Kraken has no socket %q", name)
}

// protocol words the requests of one connection, and reads its frames.
type protocol struct {
	*frameReader
	driver  *driver
	private bool
	token   string
	issued  time.Time
}

type tokenReply struct {
	Token string `json:"token"`
}

func (t tokenReply) Validate() error {
	if t.Token == "" {
		return errors.New("the reply has no token")
	}
	return nil
}

// Login sends nothing. It fetches the token that each private request carries.
func (p *protocol) Login(ctx context.Context, _ int64) (driverkit.Message, error) {
	const safeAge = 10 * time.Minute // of the 15 within which a token must first be used
	if !p.private || time.Since(p.issued) < safeAge {
		return driverkit.Message{}, nil
	}
	// The stream's own polling spends the readers' share of the key's counter, and must not keep it from coming back.
	reply, err := call[tokenReply](exchange.Urgent(ctx), p.driver, getToken)
	if err == nil {
		p.token, p.issued = reply.Token, time.Now()
	}
	return driverkit.Message{}, err
}

func (p *protocol) Subscribe(ctx context.Context, id int64, channels []exchange.Channel) (driverkit.Message, error) {
	if _, err := p.Login(ctx, id); err != nil {
		return driverkit.Message{}, err
	}
	return p.subscription("subscribe", id, channels), nil
}

func (p *protocol) Unsubscribe(_ context.Context, id int64, channels []exchange.Channel) (driverkit.Message, error) {
	return p.subscription("unsubscribe", id, channels), nil
}

type socketRequest struct {
	Method string `json:"method"`
	ID     int64  `json:"req_id"`
	Params struct {
		Channel  string   `json:"channel"`
		Symbols  []string `json:"symbol,omitempty"`
		Depth    int      `json:"depth,omitempty"`
		Interval int      `json:"interval,omitempty"`
		Trigger  string   `json:"event_trigger,omitempty"`
		Token    string   `json:"token,omitempty"`
	} `json:"params"`
}

func (p *protocol) subscription(method string, id int64, channels []exchange.Channel) driverkit.Message {
	r := socketRequest{Method: method, ID: id}
	r.Params.Channel, r.Params.Depth, r.Params.Token = channels[0].Name, channels[0].Depth, p.token
	if !p.private {
		r.Params.Symbols = driverkit.Map(channels, func(c exchange.Channel) string { return c.Market })
	}
	minutes, isCandles := strings.CutPrefix(r.Params.Channel, candlesChannel)
	if isCandles {
		r.Params.Channel = candlesChannel
		r.Params.Interval, _ = strconv.Atoi(minutes)
	}
	if r.Params.Channel == tickerChannel {
		r.Params.Trigger = "bbo" // or the bid and the ask would move only with a trade
	}
	return driverkit.Message{Frame: driverkit.JSON(r), Answers: len(channels), Secrets: []string{p.token}}
}
