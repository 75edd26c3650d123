//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
)

// child is a process that answers each line with JSON, and ends when its input does.
type child struct {
	cmd *exec.Cmd
	in  io.WriteCloser
	out *json.Decoder
}

func start(cmd *exec.Cmd) (*child, error) {
	cmd.Stderr = os.Stderr
	c := &child{cmd: cmd, in: must(cmd.StdinPipe()), out: json.NewDecoder(must(cmd.StdoutPipe()))}
	return c, cmd.Start()
}

func startServer() (*child, error) { return start(exec.Command(must(os.Executable()), "-serve")) }

func (c *child) ask(line string, answer any) error {
	if _, err := io.WriteString(c.in, line); err != nil {
		return err
	}
	if err := c.out.Decode(answer); err != nil {
		return fmt.Errorf("%s gave no answer: %w", c.cmd, err)
	}
	return nil
}

func (c *child) stop() {
	_ = c.in.Close()
	_ = c.cmd.Wait()
}

// site is where the server has a provider, and its keys.
type site struct{ URL, Key, Secret, Passphrase string }

// config has the server start a site. Like the peers, the client runs with no rate limiter.
func (c *child) config(name string) exchange.Config {
	var s site
	check(c.ask(name+"\n", &s))
	return exchange.Config{
		BaseURL: s.URL, Credentials: auth.Credentials{Key: s.Key, Secret: s.Secret, Passphrase: s.Passphrase}, Limiter: exchange.NoLimit,
	}
}
