//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
)

// child is a process that answers each line of JSON with another, and ends when its input does.
type child struct {
	cmd *exec.Cmd
	in  io.WriteCloser
	out *json.Decoder
}

func start(name string, args ...string) *child {
	cmd := exec.Command(name, args...)
	cmd.Stderr = os.Stderr
	c := &child{cmd: cmd, in: must(cmd.StdinPipe()), out: json.NewDecoder(must(cmd.StdoutPipe()))}
	check(cmd.Start())
	return c
}

func startServer() *child { return start(must(os.Executable()), "-serve") }

// ask decodes the child's answer to a request.
func ask[Answer any](c *child, request any) (answer Answer) {
	check(json.NewEncoder(c.in).Encode(request))
	if err := c.out.Decode(&answer); err != nil {
		check(fmt.Errorf("%s gave no answer: %w", c.cmd, err))
	}
	return answer
}

func (c *child) stop() {
	_ = c.in.Close()
	_ = c.cmd.Wait()
}

// site is where the server has a provider, and its keys.
type site struct {
	URL, Key, Secret, Passphrase string
	// Epoch is the time of a feed's frame 0. Each frame is a millisecond later, so an event's time tells its frame.
	Epoch time.Time
}

// config is for a client that, like the peers, runs with no rate limiter.
func (s site) config() exchange.Config {
	return exchange.Config{
		BaseURL: s.URL, Credentials: auth.Credentials{Key: s.Key, Secret: s.Secret, Passphrase: s.Passphrase}, Limiter: exchange.NoLimit,
	}
}

func siteOf(cfg exchange.Config) site {
	return site{URL: cfg.BaseURL, Key: cfg.Credentials.Key, Secret: cfg.Credentials.Secret, Passphrase: cfg.Credentials.Passphrase}
}

// canned has the server start a site that is made up, with so many markets and fills.
func (c *child) canned(provider string, markets, fills int) exchange.Config {
	return ask[site](c, command{Verb: "canned", Provider: provider, Markets: markets, Fills: fills}).config()
}

// replayed has the server start a site that repeats the sandbox's reply to the first order.
func (c *child) replayed(provider string) exchange.Config {
	return ask[site](c, command{Verb: "replayed", Provider: provider}).config()
}
