//go:build integration

package redisstore_test

import (
	"encoding/json"
	"net"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	patience = 30 * time.Second
	tick     = 10 * time.Millisecond
)

// server is a real Redis on loopback, which lasts as long as the test.
type server struct {
	t    *testing.T
	port string
	addr string
	args []string
	cmd  *exec.Cmd
}

func freePort(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	return strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)
}

func startRedis(t *testing.T, args ...string) *server {
	return startServer(t, append([]string{"--save", "", "--repl-diskless-sync-delay", "0"}, args...)...)
}

func startServer(t *testing.T, args ...string) *server {
	s := &server{t: t, port: freePort(t)}
	s.addr = "127.0.0.1:" + s.port
	s.args = append(args, "--bind", "127.0.0.1", "--port", s.port, "--dir", t.TempDir())
	t.Cleanup(s.stop)
	s.start()
	return s
}

// start also brings a stopped server back, with what it last saved.
func (s *server) start() {
	cmd := exec.Command("redis-server", s.args...)
	require.NoError(s.t, cmd.Start(), "these tests need redis-server on the PATH")
	s.cmd = cmd
	require.Eventually(s.t, func() bool {
		conn, err := net.Dial("tcp", s.addr)
		return err == nil && conn.Close() == nil
	}, patience, tick)
}

func (s *server) stop() {
	if s.cmd != nil {
		_ = s.cmd.Process.Kill()
		_ = s.cmd.Wait()
		s.cmd = nil
	}
}

func (s *server) client() *redis.Client {
	client := redis.NewClient(&redis.Options{Addr: s.addr, MaxRetries: -1, DialerRetries: 1})
	s.t.Cleanup(func() { _ = client.Close() })
	return client
}

// load runs the commands of a file that an earlier release left, and gives the rest of it.
func (s *server) load(name string) (kept struct {
	Cookie, Challenge string
	Commands          [][]any
}) {
	raw, err := os.ReadFile("../testdata/redis/" + name)
	require.NoError(s.t, err)
	require.NoError(s.t, json.Unmarshal(raw, &kept))
	client := s.client()
	for _, command := range kept.Commands {
		require.NoError(s.t, client.Do(s.t.Context(), command...).Err())
	}
	return kept
}

// assertKeys checks that exactly these keys exist, and that each expires within the given time.
func (s *server) assertKeys(want map[string]time.Duration) {
	client, ctx := s.client(), s.t.Context()
	keys, err := client.Keys(ctx, "*").Result()
	require.NoError(s.t, err)
	assert.Len(s.t, keys, len(want), strings.Join(keys, " "))
	for key, ttl := range want {
		got, err := client.PTTL(ctx, key).Result()
		require.NoError(s.t, err)
		assert.InDelta(s.t, ttl.Seconds(), got.Seconds(), ttl.Seconds()/20, key)
	}
}
