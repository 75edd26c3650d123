package driverkit

import (
	"context"
	"time"

	"github.com/bourse/bourse/exchange"
)

// Socket declares one of an exchange's WebSocket services. It must not change once it is in use. One URL that is used
// both with and without a login is two Sockets.
//
// A driver that pushes has a Socket for each service, a [Protocol], and the two methods of exchange.StreamDriver:
//
//	func (d *driver) Channels(t exchange.Topic) []exchange.Channel {
//		return []exchange.Channel{publicSocket.Channel("trades", t.Market.ID)}
//	}
//
//	func (d *driver) Connect(ctx context.Context, socket string, sink exchange.StreamSink) (exchange.StreamSession, error) {
//		return driverkit.Dial(ctx, d.Conn, publicSocket, &protocol{}, sink)
//	}
type Socket struct {
	// Name tells the driver's sockets apart, also in logs: "public".
	Name string
	// Host counts into Site.Streams. Path follows it, and may have a query.
	Host int
	Path string
	// Limits are the budgets that each attempt to connect draws on.
	Limits []Limit

	// MaxChannels is the most channels on one connection, and MaxBatch the most in one request. Zero: any number.
	MaxChannels, MaxBatch int
	// Pause is the least time from one request's answer to the next request, for a limit on frames a second. Leave
	// room in it for pings and pongs, which do not wait.
	Pause time.Duration
	// MaxRequests and MaxAge are how many requests a connection may have sent, and how old it may be, before the next
	// takes over from it. Set them a little under the exchange's limits. Zero: any.
	MaxRequests int
	MaxAge      time.Duration
	// MaxFrame is the most bytes in a frame from the exchange. A longer one ends the connection. Zero: 4 MiB.
	MaxFrame int

	// Ping is the text frame that asks for a sign of life. Empty: the WebSocket protocol's own ping. The exchange's
	// own pings are always answered.
	Ping string
	// PingEvery is the time between pings. Zero: 20 seconds.
	PingEvery time.Duration
	// Silence is how long with no frame at all means that the link is dead. Zero: 10 seconds more than PingEvery.
	Silence time.Duration
}

// Channel gives a channel on this socket, with the socket's limits.
func (s *Socket) Channel(name, market string) exchange.Channel {
	return exchange.Channel{Socket: s.Name, MaxChannels: s.MaxChannels, MaxBatch: s.MaxBatch, Name: name, Market: market}
}

// Protocol words the requests of one connection, and reads its frames. Make a new one for each connection.
//
// The kit has one request outstanding at a time, and gives each an id, counting from 1, for the exchange to echo.
// Decode runs on a goroutine of its own, so guard whatever it shares with the other methods.
type Protocol interface {
	// Login gives what must be sent, and answered, before any subscribing. The zero Message is nothing. Like the next
	// two, it may sign with [Conn.Sign], or call the exchange for a token.
	Login(ctx context.Context, id int64) (Message, error)
	// Subscribe asks for channels, which have the same Name and are no more than MaxBatch.
	Subscribe(ctx context.Context, id int64, channels []exchange.Channel) (Message, error)
	// Unsubscribe is the reverse.
	Unsubscribe(ctx context.Context, id int64, channels []exchange.Channel) (Message, error)
	// Decode gives a frame's events to the sink, or gives the Answer that the frame is. It passes over pongs,
	// greetings and kinds of frame that it does not know. The frame is valid only until it returns.
	//
	// An error means that the frame was unreadable: every channel of the connection is then taken to have lost an
	// event. Where the channel is known, tell the sink's Lost of that one instead.
	Decode(frame []byte, sink exchange.StreamSink) (*Answer, error)
}

// Message is one request to the exchange.
type Message struct {
	// Frame is sent as text. Empty: nothing is sent, and the request has succeeded.
	Frame []byte
	// Answers is how many answers confirm it, where there is one for each channel. Zero: 1.
	Answers int
	// Limits are the budgets that it draws on, beside the connection's own pace.
	Limits []Limit
	// Secrets are the signatures and tokens in Frame, to keep out of errors. The credentials are kept out anyway.
	Secrets []string
}

// Answer is the exchange's reply to a [Message].
type Answer struct {
	// ID is the request's. Zero: whichever is outstanding, for an exchange that echoes none.
	ID int64
	// Err is nil for a confirmation. A refusal ends the request, and has the kind that exchange.StreamSession
	// describes; "already subscribed" is a confirmation. After ErrClockSkew the kit reads the exchange's clock again.
	Err *exchange.Error
}

// Refusal gives the answer that refuses a request, with the kind, the wait and the advice of the code's row. A code
// with no row is ErrUnavailable, which the Client tries again.
func (c *Codes) Refusal(id int64, code, message string) *Answer {
	meaning, listed := c.Meaning(code, message)
	if !listed {
		meaning.Kind = exchange.ErrUnavailable
	}
	return &Answer{ID: id, Err: &exchange.Error{
		Kind: meaning.Kind, Code: code, Message: Advise(meaning.Advice, message), RetryAfter: meaning.Wait,
	}}
}
