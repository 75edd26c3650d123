package driverkit_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

const socketToken = "a-token-of-this-login"

// wordProtocol speaks in words: "sub 1" is answered by "ok 1" or "no 1 why". "data x" is an event, and all else unreadable.
type wordProtocol struct{ logsIn bool }

func (p wordProtocol) Login(_ context.Context, id int64) (driverkit.Message, error) {
	if !p.logsIn {
		return driverkit.Message{}, nil
	}
	return driverkit.Message{Frame: fmt.Appendf(nil, "login %d %s", id, socketToken), Secrets: []string{socketToken}}, nil
}

func (wordProtocol) Subscribe(_ context.Context, id int64, channels []exchange.Channel) (driverkit.Message, error) {
	return driverkit.Message{Frame: fmt.Appendf(nil, "sub %d", id), Answers: len(channels)}, nil
}

func (wordProtocol) Unsubscribe(_ context.Context, id int64, _ []exchange.Channel) (driverkit.Message, error) {
	return driverkit.Message{Frame: fmt.Appendf(nil, "unsub %d", id)}, nil
}

func (wordProtocol) Decode(frame []byte, sink exchange.StreamSink) (*driverkit.Answer, error) {
	words := append(strings.Fields(string(frame)), "")
	id, _ := strconv.ParseInt(words[1], 10, 64)
	switch words[0] {
	case "ok":
		return &driverkit.Answer{ID: id}, nil
	case "no":
		return &driverkit.Answer{ID: id, Err: &exchange.Error{Kind: exchange.ErrAuth, Message: string(frame)}}, nil
	case "data":
		sink.Trade(nil, nil, exchange.Trade{ID: words[1]})
		return nil, nil
	}
	return nil, fmt.Errorf("unreadable: %s", frame)
}

// socketStage is a server inside the bubble, and the sink of a session with it.
type socketStage struct {
	exchange.StreamSink // the events that no test sends
	t                   *testing.T
	config              exchange.Config
	// handshake, if set, answers in place of the upgrade.
	handshake http.HandlerFunc
	dialled   chan net.Conn
	closed    chan struct{}
	// answer gives the frames with which the server answers one of the client's.
	answer func(words []string) []string

	mu       sync.Mutex
	peer     *websocket.Conn
	received []string
	heard    []string
}

func onSocket(t *testing.T, test func(*testing.T, *socketStage)) {
	synctest.Test(t, func(t *testing.T) {
		s := &socketStage{t: t, dialled: make(chan net.Conn), closed: make(chan struct{})}
		s.answer = func(words []string) []string { return []string{"ok " + words[1]} }
		server := &http.Server{Handler: s}
		go func() { _ = server.Serve(s) }()
		transport := &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) {
			near, far := net.Pipe()
			s.dialled <- far
			return near, nil
		}}
		s.config = exchange.Config{
			BaseURL: "http://127.0.0.1", HTTPClient: &http.Client{Transport: transport},
			Credentials: auth.Credentials{Key: "the-key-of-the-test", Secret: "the-secret-of-the-test"},
		}
		t.Cleanup(func() {
			transport.CloseIdleConnections()
			assert.NoError(t, server.Close())
		})
		test(t, s)
	})
}

func (s *socketStage) Accept() (net.Conn, error) {
	select {
	case conn := <-s.dialled:
		return conn, nil
	case <-s.closed:
		return nil, net.ErrClosed
	}
}

func (s *socketStage) Close() error   { close(s.closed); return nil }
func (s *socketStage) Addr() net.Addr { return &net.TCPAddr{} }

func (s *socketStage) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if s.handshake != nil {
		s.handshake(w, r)
		return
	}
	peer, err := websocket.Accept(w, r, nil)
	if err != nil {
		return
	}
	defer func() { _ = peer.CloseNow() }()
	s.locked(func() { s.peer = peer })
	for {
		_, frame, err := peer.Read(context.Background())
		if err != nil {
			return
		}
		s.locked(func() { s.received = append(s.received, string(frame)) })
		for _, reply := range s.answer(append(strings.Fields(string(frame)), "")) {
			_ = peer.Write(context.Background(), websocket.MessageText, []byte(reply))
		}
	}
}

func (s *socketStage) locked(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
}

// server is the far end of the latest connection.
func (s *socketStage) server() (peer *websocket.Conn) {
	s.locked(func() { peer = s.peer })
	return peer
}

func (s *socketStage) hear(event string)                   { s.locked(func() { s.heard = append(s.heard, event) }) }
func (s *socketStage) Trade(_, _ []byte, t exchange.Trade) { s.hear(t.ID) }
func (s *socketStage) Lost(_, _ []byte)                    { s.hear("lost") }
func (s *socketStage) Retire()                             { s.hear("retire") }
func (s *socketStage) Closed(cause error)                  { s.hear(cause.Error()) }

// events gives what the sink has heard once everything is at rest.
func (s *socketStage) events() (events []string) {
	synctest.Wait()
	s.locked(func() { events = append(events, s.heard...) })
	return events
}

func (s *socketStage) push(frames ...string) {
	synctest.Wait()
	for _, frame := range frames {
		_ = s.server().Write(context.Background(), websocket.MessageText, []byte(frame)) // the client may hang up midway
	}
}

func (s *socketStage) dial(declared driverkit.Socket, p wordProtocol) (exchange.StreamSession, error) {
	declaration := provider()
	declaration.Sites[0].Streams = []string{"wss://live.invalid"}
	conn, err := driverkit.Connect(declaration, s.config)
	require.NoError(s.t, err)
	session, err := driverkit.Dial(s.t.Context(), conn, &declared, p, s)
	if err == nil {
		s.t.Cleanup(session.Close)
	}
	return session, err
}

func (s *socketStage) open(declared driverkit.Socket) exchange.StreamSession {
	session, err := s.dial(declared, wordProtocol{})
	require.NoError(s.t, err)
	return session
}

var twoChannels = make([]exchange.Channel, 2)

func TestARequestWaitsForAllItsOwnAnswers(t *testing.T) {
	onSocket(t, func(t *testing.T, s *socketStage) {
		s.answer = func([]string) []string { return []string{"ok 7", "ok 1", "data early"} }
		session := s.open(driverkit.Socket{})
		time.AfterFunc(3*time.Second, func() { _ = s.server().Write(context.Background(), websocket.MessageText, []byte("ok 1")) })
		began := time.Now()
		require.NoError(t, session.Subscribe(t.Context(), twoChannels))
		assert.Equal(t, 3*time.Second, time.Since(began))
		assert.Equal(t, []string{"early"}, s.events())

		assert.ErrorIs(t, session.Unsubscribe(t.Context(), nil), exchange.ErrUnavailable, "no answer bears its id")
	})
}

func TestRequestsArePacedAndAConnectionRetiresAtItsLimits(t *testing.T) {
	for _, declared := range []driverkit.Socket{{Pause: time.Second, MaxRequests: 3}, {Pause: time.Second, MaxAge: 1500 * time.Millisecond}} {
		onSocket(t, func(t *testing.T, s *socketStage) {
			session, began := s.open(declared), time.Now()
			for range 3 {
				assert.Empty(t, s.events())
				require.NoError(t, session.Unsubscribe(t.Context(), nil))
			}
			assert.Equal(t, 2*time.Second, time.Since(began))
			assert.Equal(t, []string{"retire"}, s.events())
		})
	}
}

func TestAQuietLinkLivesOnPongsAndADeadOneEnds(t *testing.T) {
	onSocket(t, func(t *testing.T, s *socketStage) {
		s.open(driverkit.Socket{})
		time.Sleep(10 * time.Minute)
		assert.Empty(t, s.events())
	})
	onSocket(t, func(t *testing.T, s *socketStage) {
		s.answer = func([]string) []string { return nil }
		s.open(driverkit.Socket{Ping: "ping"})
		time.Sleep(29 * time.Second)
		assert.Empty(t, s.events())
		time.Sleep(5 * time.Second)
		assert.Equal(t, []string{"provider unavailable: the provider has sent nothing for 30s"}, s.events())
		assert.Equal(t, []string{"ping"}, s.received)
	})
}

func TestAnUnreadableFrameIsALossAndALongOneEndsTheConnection(t *testing.T) {
	onSocket(t, func(t *testing.T, s *socketStage) {
		s.open(driverkit.Socket{MaxFrame: 100_000})
		s.push("data 1", "garbage", "", "data 2"+strings.Repeat(" ", 99_000), "data 3"+strings.Repeat(" ", 100_000))
		time.Sleep(time.Minute)
		assert.Equal(t, []string{"1", "lost", "2", "provider unavailable: a frame is over the limit of 100000 bytes"}, s.events())
	})
}

func TestNoSecretLeavesASocketThoughTheServerEchoesIt(t *testing.T) {
	onSocket(t, func(t *testing.T, s *socketStage) {
		var told []string
		s.config.Observe = func(_ context.Context, e exchange.Event) {
			s.locked(func() { told = append(told, fmt.Sprint(e.Op, ": ", e.Err)) })
		}
		echo := socketToken + " " + s.config.Credentials.Secret
		s.answer = func([]string) []string { return []string{echo, "no 1 " + echo} }
		_, err := s.dial(driverkit.Socket{}, wordProtocol{logsIn: true})
		require.ErrorIs(t, err, exchange.ErrAuth)

		s.answer = func([]string) []string { return []string{"ok 1"} }
		_, again := s.dial(driverkit.Socket{}, wordProtocol{logsIn: true})
		require.NoError(t, again)
		synctest.Wait()
		_ = s.server().Close(4001, echo)

		all := fmt.Sprint(err, s.events(), told)
		for _, op := range []string{"connect", "read frame", "log in", "disconnect", "4001"} {
			assert.Contains(t, all, op)
		}
		assert.NotContains(t, all, socketToken)
		assert.NotContains(t, all, s.config.Credentials.Secret)
	})
}

func TestARefusedHandshakeIsClassifiedAndNeverFollowed(t *testing.T) {
	for status, kind := range map[int]error{
		http.StatusFound: exchange.ErrUnavailable, http.StatusForbidden: exchange.ErrPermission,
		http.StatusTooManyRequests: exchange.ErrRateLimited, http.StatusServiceUnavailable: exchange.ErrUnavailable,
	} {
		onSocket(t, func(t *testing.T, s *socketStage) {
			requests := 0
			s.handshake = func(w http.ResponseWriter, _ *http.Request) {
				requests++
				w.Header().Set("Location", "/elsewhere")
				w.Header().Set("Retry-After", "7")
				w.WriteHeader(status)
			}
			_, err := s.dial(driverkit.Socket{}, wordProtocol{})
			require.ErrorIs(t, err, kind)
			e, _ := errors.AsType[*exchange.Error](err)
			assert.Equal(t, []any{status, 7 * time.Second, 1}, []any{e.Status, e.RetryAfter, requests})
		})
	}
}

// wrappingTransport wraps the bodies of replies, as one that traces does.
type wrappingTransport struct{ next http.RoundTripper }

func (w wrappingTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	reply, err := w.next.RoundTrip(r)
	if err == nil {
		reply.Body = struct{ io.ReadCloser }{reply.Body}
	}
	return reply, err
}

func TestASocketOpensThroughATransportThatWrapsBodies(t *testing.T) {
	onSocket(t, func(t *testing.T, s *socketStage) {
		s.config.HTTPClient.Transport = wrappingTransport{s.config.HTTPClient.Transport}
		session := s.open(driverkit.Socket{})
		require.NoError(t, session.Unsubscribe(t.Context(), nil))
		session.Close()
		assert.Empty(t, s.events(), "an end that was asked for is no event")
	})
}
