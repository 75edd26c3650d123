package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/sandbox"
)

// asCommand makes the test binary act as bourse itself.
const asCommand = "BOURSE_TEST_AS_COMMAND"

func TestMain(m *testing.M) {
	if os.Getenv(asCommand) != "" {
		main()
	}
	// No test may meet the keys or the hosts of whoever runs it.
	for _, pair := range os.Environ() {
		if name, _, _ := strings.Cut(pair, "="); knownVariable(name) {
			os.Unsetenv(name)
		}
	}
	os.Exit(m.Run())
}

var exchanges = slices.DeleteFunc(providerNames(), func(name string) bool { return name == openapiName })

type transportFunc func(*http.Request) (*http.Response, error)

func (f transportFunc) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

// loopbackOnly is the network of every test. A request for any other host fails the test, and is never sent.
func loopbackOnly(t testing.TB) http.RoundTripper {
	direct := &http.Transport{}
	t.Cleanup(direct.CloseIdleConnections)
	return transportFunc(func(r *http.Request) (*http.Response, error) {
		if !net.ParseIP(r.URL.Hostname()).IsLoopback() {
			t.Errorf("a request was aimed at %s", r.URL.Host)
			return nil, io.ErrClosedPipe
		}
		return direct.RoundTrip(r)
	})
}

type result struct {
	code     int
	out, err string
}

// run runs a command line in this process. adjust, if set, changes the app first.
func run(ctx context.Context, t testing.TB, adjust func(*app), args ...string) result {
	var out, errs bytes.Buffer
	a := app{
		in: strings.NewReader(""), out: stream{Writer: &out, width: 80}, err: stream{Writer: &errs, width: 80},
		network: &http.Client{Transport: loopbackOnly(t)},
	}
	if adjust != nil {
		adjust(&a)
	}
	return result{a.run(ctx, args), out.String(), errs.String()}
}

func cli(t testing.TB, args ...string) result { return run(t.Context(), t, nil, args...) }

// ok gives the output of a command that must have succeeded.
func (r result) ok(t testing.TB) string {
	t.Helper()
	require.Zero(t, r.code, r.err)
	return r.out
}

func decode[T any](t testing.TB, text string) (value T) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(text), &value), text)
	return value
}

// failure gives the error of a command that was run with --json.
func (r result) failure(t testing.TB) errorReport {
	t.Helper()
	report := decode[struct{ Error errorReport }](t, r.err).Error
	require.Equal(t, r.code, report.ExitCode)
	return report
}

func writeFile(t testing.TB, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// stage is a sandbox, and an env file that points at it.
type stage struct {
	*sandbox.Server
	t       testing.TB
	envFile string
	memory  http.RoundTripper // the way to a sandbox that has no ports
}

func newStage(t testing.TB) *stage { return startStage(t, sandbox.Options{}) }

// inMemory runs a test on a sandbox in which waiting takes no time.
func inMemory(t *testing.T, name string, test func(*testing.T, *stage)) {
	t.Run(name, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			// A bubble's clock begins in 2000, which the doctor would take for a wrong unit.
			time.Sleep(time.Until(time.Date(2026, 3, 4, 12, 0, 10, 0, time.UTC)))
			s := startStage(t, sandbox.Options{InMemory: true})
			s.memory = s.Config(binanceName).HTTPClient.Transport
			test(t, s)
			// What a stream leaves to wind down gets the time to.
			time.Sleep(time.Minute)
		})
	})
}

func startStage(t testing.TB, options sandbox.Options) *stage {
	s, err := sandbox.Start(options)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	var file bytes.Buffer
	require.NoError(t, (&app{out: stream{Writer: &file}}).announce(s, "", ""))
	return &stage{Server: s, t: t, envFile: writeFile(t, "it's a.env", file.String())}
}

// args gives a command line for one provider. line is split at spaces.
func (s *stage) args(name, line string, more ...string) []string {
	return append(append([]string{"--env-file", s.envFile, "-e", name}, strings.Fields(line)...), more...)
}

func (s *stage) run(name, line string, more ...string) result {
	return s.runWith(s.t.Context(), nil, s.args(name, line, more...)...)
}

func (s *stage) runWith(ctx context.Context, adjust func(*app), args ...string) result {
	return run(ctx, s.t, func(a *app) {
		if s.memory != nil {
			a.network = &http.Client{Transport: s.memory}
		}
		if adjust != nil {
			adjust(a)
		}
	}, args...)
}

// answer runs a command line as if on a real exchange, with a person who gives that answer.
func (s *stage) answer(answer, name, line string, more ...string) result {
	return s.runWith(s.t.Context(), func(a *app) {
		s.asReal(name, a)
		a.in, a.interactive, a.err.terminal = strings.NewReader(answer), answer != "", answer != ""
	}, s.args(name, line+" --base-url "+realHost, more...)...)
}

// tamper puts a proxy before a sandbox in memory, which changes the replies to the paths that end so.
func (s *stage) tamper(path string, change func(body string) (status int, changed string)) {
	next := s.memory
	s.memory = transportFunc(func(r *http.Request) (*http.Response, error) {
		resp, err := next.RoundTrip(r)
		if err != nil || !strings.HasSuffix(r.URL.Path, path) {
			return resp, err
		}
		defer resp.Body.Close()
		body, err := io.ReadAll(resp.Body)
		status, changed := change(string(body))
		return &http.Response{StatusCode: status, Header: resp.Header, ContentLength: -1, Body: io.NopCloser(strings.NewReader(changed))}, err
	})
}

// front serves a provider through handle, which may answer a request itself or pass it on.
func (s *stage) front(name string, handle func(w http.ResponseWriter, r *http.Request, next http.Handler)) string {
	base, err := url.Parse(s.Config(name).BaseURL)
	require.NoError(s.t, err)
	proxy := httputil.NewSingleHostReverseProxy(base)
	proxy.Transport = loopbackOnly(s.t)
	proxy.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) }
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { handle(w, r, proxy) }))
	s.t.Cleanup(server.Close)
	return server.URL
}

// answering serves one path of a provider with a fixed reply.
func (s *stage) answering(name, path string, status int, body string) string {
	return s.front(name, func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if r.URL.Path != path {
			next.ServeHTTP(w, r)
			return
		}
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	})
}

// realHost is not loopback, and is never looked up: asReal hands its requests to the sandbox.
const realHost = "https://exchange.invalid"

// asReal has whatever host the command names answered by the sandbox's provider.
func (s *stage) asReal(name string, a *app) {
	base, err := url.Parse(s.Config(name).BaseURL)
	require.NoError(s.t, err)
	next := a.network.Transport
	a.network = &http.Client{Transport: transportFunc(func(r *http.Request) (*http.Response, error) {
		r = r.Clone(r.Context())
		r.URL.Scheme, r.URL.Host = base.Scheme, base.Host
		return next.RoundTrip(r)
	})}
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }
