package httpx

import (
	"bytes"
	"context"
	"io"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"

	"github.com/bourse/bourse/exchange"
)

// framePeer is an HTTP/2 server that works frame by frame. It meets the first POST with spoil, and answers all else.
type framePeer struct {
	spoil func(f *http2.Framer, stream uint32) (hangUp bool)
	posts atomic.Int32
}

func (p *framePeer) serve(conn net.Conn) {
	defer conn.Close()
	if _, err := io.ReadFull(conn, make([]byte, len(http2.ClientPreface))); err != nil {
		return
	}
	f := http2.NewFramer(conn, conn)
	f.ReadMetaHeaders = hpack.NewDecoder(4096, nil)
	_ = f.WriteSettings()
	methods := make(map[uint32]string)
	for {
		frame, err := f.ReadFrame()
		if err != nil {
			return
		}
		stream, ended := frame.Header().StreamID, false
		switch frame := frame.(type) {
		case *http2.MetaHeadersFrame:
			methods[stream], ended = frame.PseudoValue("method"), frame.StreamEnded()
		case *http2.DataFrame:
			ended = frame.StreamEnded()
		}
		switch {
		case !ended:
		case methods[stream] != http.MethodPost || p.posts.Add(1) > 1:
			answer(f, stream)
		case p.spoil(f, stream):
			_ = conn.(*net.TCPConn).CloseWrite()
		}
	}
}

func answer(f *http2.Framer, stream uint32) {
	var block bytes.Buffer
	_ = hpack.NewEncoder(&block).WriteField(hpack.HeaderField{Name: ":status", Value: "200"})
	_ = f.WriteHeaders(http2.HeadersFrameParam{StreamID: stream, BlockFragment: block.Bytes(), EndHeaders: true})
	_ = f.WriteData(stream, true, []byte(success))
}

// client gives a client that speaks only HTTP/2 to the peer.
func (p *framePeer) client(t *testing.T) *Client {
	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	var running sync.WaitGroup
	running.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			stop := context.AfterFunc(t.Context(), func() { _ = conn.Close() })
			running.Go(func() {
				defer stop()
				p.serve(conn)
			})
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		running.Wait()
	})
	transport := &http.Transport{Protocols: new(http.Protocols)}
	transport.Protocols.SetUnencryptedHTTP2(true)
	c, err := New(providerAt("http://"+listener.Addr().String()), exchange.Config{
		Credentials: creds, HTTPClient: &http.Client{Transport: transport},
	})
	require.NoError(t, err)
	return c
}

func TestOnlyAnHTTP2PeersPromiseLetsAWriteBeSentAgain(t *testing.T) {
	goAway := func(code http2.ErrCode, covers bool, debug string) func(*http2.Framer, uint32) bool {
		return func(f *http2.Framer, stream uint32) bool {
			if !covers {
				stream = max(stream, 2) - 2
			}
			_ = f.WriteGoAway(stream, code, []byte(debug))
			return covers
		}
	}
	reset := func(code http2.ErrCode) func(*http2.Framer, uint32) bool {
		return func(f *http2.Framer, stream uint32) bool {
			_ = f.WriteRSTStream(stream, code)
			return false
		}
	}
	for name, tc := range map[string]struct {
		spoil func(*http2.Framer, uint32) bool
		again bool
	}{
		"a GOAWAY below the stream":          {goAway(http2.ErrCodeNo, false, ""), true},
		"a GOAWAY below it, with an error":   {goAway(http2.ErrCodeEnhanceYourCalm, false, ""), true},
		"REFUSED_STREAM":                     {reset(http2.ErrCodeRefusedStream), true},
		"a GOAWAY that covers the stream":    {goAway(http2.ErrCodeNo, true, ""), false},
		"one whose text mimics the harmless": {goAway(http2.ErrCodeNo, true, "http2: Transport received GOAWAY from server ErrCode:X"), false},
		"PROTOCOL_ERROR":                     {reset(http2.ErrCodeProtocol), false},
		"INTERNAL_ERROR":                     {reset(http2.ErrCodeInternal), false},
		"CANCEL":                             {reset(http2.ErrCodeCancel), false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			// net/http treats a connection's first stream apart, and so it does an empty body.
			for _, reused := range []bool{false, true} {
				for _, body := range []string{"", "a=1"} {
					peer := &framePeer{spoil: tc.spoil}
					c := peer.client(t)
					if reused {
						require.Nil(t, c.Send(t.Context(), read, Request{}, nil))
					}
					e := c.Send(t.Context(), write, Request{Body: []byte(body)}, nil)
					if tc.again {
						assert.Nil(t, e)
						assert.EqualValues(t, 2, peer.posts.Load())
					} else {
						assert.ErrorIs(t, e, exchange.ErrOutcomeUnknown)
						assert.EqualValues(t, 1, peer.posts.Load())
					}
				}
			}
		})
	}
}
