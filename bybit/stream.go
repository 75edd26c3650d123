package bybit

import (
	"context"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// The channels. A public topic is its channel, a dot and the market.
const (
	bookPrefix    = "orderbook." // and the depth
	candlesPrefix = "kline."     // and the interval
	tradesChannel = "publicTrade"
	// tickerChannel has no bid or ask. It stands for bestChannel too, so that one connection gets both halves.
	tickerChannel = "tickers"
	bestChannel   = "orderbook.1"
	ordersChannel = "order.spot"
	fillsChannel  = "execution.spot"
	walletChannel = "wallet"
)

const (
	// maxTopics is the most in one request.
	maxTopics = 10
	// loginLife is how long a login may be on its way.
	loginLife = 10 * time.Second
)

var (
	publicSocket  = declareSocket("public", 0, "public/spot")
	privateSocket = declareSocket("private", 1, "private")
)

func declareSocket(name string, host int, path string) *driverkit.Socket {
	return &driverkit.Socket{
		Name: name, Host: host, Path: apiVersion + path,
		Limits: []driverkit.Limit{{Name: "connect", Max: 500, Per: 5 * time.Minute}},
		// The topics of one connection may have 21,000 characters. This leaves 100 for each channel.
		MaxChannels: 200,
		MaxBatch:    maxTopics,
		Ping:        `{"op":"ping"}`,
	}
}

func (*driver) Channels(t exchange.Topic) []exchange.Channel {
	switch t.Stream {
	case exchange.FeatureStreamBook:
		for _, depth := range []int{50, 200, maxBookDepth} {
			if t.Depth <= depth {
				book := publicSocket.Channel(bookPrefix+strconv.Itoa(depth), t.Market.ID)
				book.Depth = depth
				return []exchange.Channel{book}
			}
		}
	case exchange.FeatureStreamTicker:
		ticker := publicSocket.Channel(tickerChannel, t.Market.ID)
		ticker.MaxBatch = maxTopics / 2
		return []exchange.Channel{ticker}
	case exchange.FeatureStreamTrades:
		return []exchange.Channel{publicSocket.Channel(tradesChannel, t.Market.ID)}
	case exchange.FeatureStreamCandles:
		return []exchange.Channel{publicSocket.Channel(candlesPrefix+periods.Name(t.Interval), t.Market.ID)}
	case exchange.FeatureStreamOrders:
		return []exchange.Channel{privateSocket.Channel(ordersChannel, "")}
	case exchange.FeatureStreamFills: // an order's total shows a fill whose frame was lost
		return []exchange.Channel{privateSocket.Channel(fillsChannel, ""), privateSocket.Channel(ordersChannel, "")}
	case exchange.FeatureStreamBalances:
		return []exchange.Channel{privateSocket.Channel(walletChannel, "")}
	}
	return nil
}

// errLoginRefused is the cause of a refused login.
var errLoginRefused = errors.New("the login was refused")

func (d *driver) Connect(ctx context.Context, socket string, sink exchange.StreamSink) (exchange.StreamSession, error) {
	if socket == publicSocket.Name {
		return driverkit.Dial(ctx, d.Conn, publicSocket, &protocol{}, sink)
	}
	session, err := driverkit.Dial(ctx, d.Conn, privateSocket, &protocol{account: d.Conn}, sink)
	if !errors.Is(err, errLoginRefused) {
		return session, err
	}
	// The refusal has no code, so it does not tell a bad key from a late login or a passing fault. A signed call does,
	// and it sets the clock right for the next login.
	if _, keyErr := d.coins(ctx); errors.Is(keyErr, exchange.ErrAuth) || errors.Is(keyErr, exchange.ErrPermission) {
		return nil, keyErr
	}
	return nil, err
}

// protocol words the requests of one connection, and reads its frames.
type protocol struct {
	account *driverkit.Conn // nil on the public socket
	frameReader

	mu sync.Mutex
	// asked is how many channels the last request named.
	asked int
	// tickers has the halves that have come, for each market whose ticker is subscribed.
	tickers map[string]*tickerHalves
}

type socketRequest struct {
	ID   int64  `json:"req_id,string"`
	Op   string `json:"op"`
	Args []any  `json:"args"`
}

// Login goes through the account's signer, so that it works with Config.Signer too.
func (p *protocol) Login(ctx context.Context, id int64) (driverkit.Message, error) {
	if p.account == nil {
		return driverkit.Message{}, nil
	}
	expires := p.account.Now(ctx).Add(loginLife)
	r := &auth.Request{Method: http.MethodGet, Path: loginPath, Time: expires}
	if err := p.account.Sign(ctx, r); err != nil {
		return driverkit.Message{}, err
	}
	key, signature := r.Header.Get(keyHeader), r.Header.Get(signatureHeader)
	return driverkit.Message{
		Frame:   driverkit.JSON(socketRequest{ID: id, Op: "auth", Args: []any{key, expires.UnixMilli(), signature}}),
		Secrets: []string{key, signature},
	}, nil
}

func (p *protocol) Subscribe(_ context.Context, id int64, channels []exchange.Channel) (driverkit.Message, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.asked = len(channels)
	if p.tickers == nil {
		p.tickers = make(map[string]*tickerHalves)
	}
	for _, c := range channels {
		if c.Name == tickerChannel && p.tickers[c.Market] == nil {
			p.tickers[c.Market] = new(tickerHalves)
		}
	}
	return subscription("subscribe", id, channels), nil
}

func (p *protocol) Unsubscribe(_ context.Context, id int64, channels []exchange.Channel) (driverkit.Message, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, c := range channels {
		if c.Name == tickerChannel {
			delete(p.tickers, c.Market)
		}
	}
	return subscription("unsubscribe", id, channels), nil
}

func subscription(op string, id int64, channels []exchange.Channel) driverkit.Message {
	request := socketRequest{ID: id, Op: op}
	for _, c := range channels {
		switch {
		case c.Market == "":
			request.Args = append(request.Args, c.Name)
		case c.Name == tickerChannel:
			request.Args = append(request.Args, c.Name+"."+c.Market, bestChannel+"."+c.Market)
		default:
			request.Args = append(request.Args, c.Name+"."+c.Market)
		}
	}
	return driverkit.Message{Frame: driverkit.JSON(request)}
}

// socketReply answers a request or a ping. On the private socket it may have no id.
type socketReply struct {
	ID      driverkit.Text `json:"req_id"`
	Op      string         `json:"op"`
	Success bool           `json:"success"`
	Message string         `json:"ret_msg"`
}

// refusals are all that a socket says of why it refuses: it has no codes.
var refusals = &driverkit.Codes{Table: `
	refused | invalid     | none | invalid symbol
	refused | invalid     | none | handler not found
	refused | invalid     | none | already subscribed
	refused | permission  | none | not authorized
	refused | unavailable | none
`}

func (p *protocol) answer(frame []byte) (*driverkit.Answer, error) {
	var reply socketReply
	if err := driverkit.Decode(frame, &reply); err != nil {
		return nil, err
	}
	id, _ := strconv.ParseInt(string(reply.ID), 10, 64)
	switch {
	case reply.Op == "":
		return nil, errors.New("a frame has neither a topic nor an op")
	case reply.Op != "auth" && reply.Op != "subscribe" && reply.Op != "unsubscribe":
		return nil, nil // a pong, which the public socket calls "ping"
	case reply.Success:
		return &driverkit.Answer{ID: id}, nil
	case reply.Op == "auth":
		return &driverkit.Answer{ID: id, Err: &exchange.Error{Kind: exchange.ErrUnavailable, Message: reply.Message, Err: errLoginRefused}}, nil
	}

	// One repeated topic fails the whole request, so that is a confirmation only if it named no other channel.
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.asked == 1 && strings.Contains(reply.Message, "already subscribed") {
		return &driverkit.Answer{ID: id}, nil
	}
	answer := refusals.Refusal(id, "refused", reply.Message)
	answer.Err.Code = ""
	return answer, nil
}
