package fronttest

import (
	"context"
	"net"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/bourse/bourse/sandbox/internal/memnet"
	"github.com/coder/websocket"
	"github.com/stretchr/testify/require"
)

// LiveSite runs a provider until the test ends, on the time of the testing/synctest bubble that it is called in.
func LiveSite(t testing.TB, p front.Provider, rateLimits bool) *front.Site {
	t.Helper()
	site := front.Plan(p, time.Now, rateLimits)
	require.NoError(t, site.Build())
	t.Cleanup(site.Close)
	return site
}

// Connect opens a WebSocket to a site through memory, and gives the status of the handshake. Nobody reads it yet. It is
// closed when the test ends.
func Connect(t testing.TB, site http.Handler, target string) (*websocket.Conn, int) {
	t.Helper()
	var network memnet.Network
	addr := &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}
	server := &http.Server{Handler: site}
	listener := network.Listen(addr)
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _ = server.Close() })

	client := &http.Client{Transport: &http.Transport{DialContext: network.DialContext}}
	ws, reply, err := websocket.Dial(t.Context(), "ws://"+addr.String()+target, &websocket.DialOptions{HTTPClient: client})
	require.NotNil(t, reply, "%v", err)
	if err != nil {
		_ = reply.Body.Close()
		return nil, reply.StatusCode
	}
	ws.SetReadLimit(-1)
	t.Cleanup(func() { _ = ws.CloseNow() })
	return ws, reply.StatusCode
}

// Client is a WebSocket that reads all the time, and so answers pings. It is for a testing/synctest bubble.
type Client struct {
	t  testing.TB
	ws *websocket.Conn

	mu     sync.Mutex
	frames []string
	err    error
}

// Dial connects a Client to a site.
func Dial(t testing.TB, site http.Handler, target string) *Client {
	t.Helper()
	ws, status := Connect(t, site, target)
	require.Equal(t, http.StatusSwitchingProtocols, status)
	c := &Client{t: t, ws: ws}
	go c.read()
	return c
}

func (c *Client) read() {
	for {
		_, frame, err := c.ws.Read(context.Background())
		c.mu.Lock()
		c.err = err
		if len(frame) > 0 && err == nil {
			c.frames = append(c.frames, string(frame))
		}
		c.mu.Unlock()
		if err != nil {
			return
		}
	}
}

// Ask sends a text frame, and gives what Frames then does.
func (c *Client) Ask(frame string) []string {
	c.t.Helper()
	require.NoError(c.t, c.ws.Write(c.t.Context(), websocket.MessageText, []byte(frame)))
	return c.Frames()
}

// Frames gives the frames that have come since the last call, once the site has nothing more to do. No time passes.
func (c *Client) Frames() (frames []string) {
	synctest.Wait()
	c.mu.Lock()
	defer c.mu.Unlock()
	frames, c.frames = c.frames, nil
	return frames
}

// Cut is what Closed gives for a connection that ended with no close frame.
const Cut = -1

// Closed gives the server's close code, or Cut, or zero while the connection is open.
func (c *Client) Closed() int {
	synctest.Wait()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.err == nil {
		return 0
	}
	return int(websocket.CloseStatus(c.err))
}

// ShowFrames is Show for each of some frames.
func ShowFrames(t testing.TB, frames []string, paths string) []string {
	t.Helper()
	return front.Map(frames, func(frame string) string {
		w := httptest.NewRecorder()
		w.Body.WriteString(frame)
		return Show(t, w, paths)
	})
}
