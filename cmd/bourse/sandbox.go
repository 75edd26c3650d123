package main

import (
	"context"
	"errors"
	"net"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"github.com/bourse/bourse/sandbox"
)

// servedProvider is how to reach one provider of the sandbox. Its keys are public, and worth nothing.
type servedProvider struct {
	Name       string `json:"name"`
	BaseURL    string `json:"base_url"`
	Key        string `json:"key,omitempty"`
	Secret     string `json:"secret"`
	Passphrase string `json:"passphrase,omitempty"`
}

type served struct {
	Providers  []servedProvider `json:"providers"`
	WalletURL  string           `json:"wallet_url"`
	ControlURL string           `json:"control_url"`
}

func (a *app) sandboxCommand() *cobra.Command {
	var options sandbox.Options
	var controlAddr string
	cmd := &cobra.Command{
		Use:   "sandbox",
		Short: "Serve the simulated providers on loopback",
		Long: `Serve the simulated providers on loopback, for clients in any language, until
interrupted. It prints their addresses and demo keys as an env file, or with
--json as one line, once they are all listening.

The commands below control such a sandbox from another terminal. Programs can
send the same controls as JSON, to $BOURSE_SANDBOX_URL.`,
		Example: `  bourse sandbox > sandbox.env &
  bourse --env-file sandbox.env -e okx buy btc/usdt 0.001 --price 50000
  bourse --env-file sandbox.env -e okx sandbox price btc/usdt 49000`,
		Args:                       noSuchCommand,
		SuggestionsMinimumDistance: 2,
		RunE: func(cmd *cobra.Command, _ []string) error {
			chosen, err := findProvider(a.flags.exchange)
			if a.flags.exchange != "" && err != nil {
				return err
			}
			s, err := sandbox.Start(options)
			if err != nil {
				return advise(err, "--addr is a loopback host and the first of %d free ports in a row.", len(providers())+1)
			}
			return errors.Join(a.serveControls(cmd.Context(), s, controlAddr, chosen.Name), s.Close())
		},
	}
	cmd.Flags().StringVar(&options.Addr, "addr", "", "loopback `host:port` of the first provider (default free ports)")
	cmd.Flags().BoolVar(&options.RateLimits, "rate-limits", false, "enforce the providers' published limits")
	cmd.Flags().StringVar(&controlAddr, "control-addr", "127.0.0.1:0", "loopback `host:port` of the controls; port 0 is a free one")
	cmd.AddCommand(a.controlCommands()...)
	return cmd
}

// serveControls announces the sandbox, and serves its controls until the context ends.
func (a *app) serveControls(ctx context.Context, s *sandbox.Server, addr, chosen string) error {
	host, _, _ := net.SplitHostPort(addr)
	if !isLoopback(host) {
		return usagef("--control-addr is %.60q: use a loopback host and a port, such as 127.0.0.1:7100", addr)
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", addr)
	if err != nil {
		return advise(err, "--control-addr needs a free port.")
	}
	defer listener.Close()
	if err := a.announce(s, "http://"+listener.Addr().String(), chosen); err != nil {
		return err
	}
	server := &http.Server{Handler: controlHandler(s), ReadHeaderTimeout: 10 * time.Second}
	context.AfterFunc(ctx, func() { _ = server.Close() })
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

func (a *app) announce(s *sandbox.Server, controlURL, chosen string) error {
	all := served{WalletURL: s.WalletURL(), ControlURL: controlURL}
	p := a.out.page()
	set := func(name, value string) {
		if value != "" {
			p.line(plain(name + "=" + shellWord(value)))
		}
	}
	p.line(span{"# The Bourse sandbox, with play money. Save this, and give it to --env-file.", faint})
	set(exchangeVariable, chosen)
	set(controlVariable, controlURL)
	for _, provider := range providers() {
		cfg := s.Config(provider.Name)
		c := cfg.Credentials
		all.Providers = append(all.Providers, servedProvider{provider.Name, cfg.BaseURL, c.Key, c.Secret, c.Passphrase})
		p.line()
		set(provider.variable("BASE_URL"), cfg.BaseURL)
		set(provider.variable("KEY"), c.Key)
		set(provider.variable("SECRET"), c.Secret)
		set(provider.variable("PASSPHRASE"), c.Passphrase)
		if provider.Name == wxName {
			set(walletVariable, all.WalletURL)
		}
	}
	if a.flags.json {
		return writeJSON(a.out, all, "")
	}
	if err := p.flush(); err != nil || !a.err.terminal {
		return err
	}
	note := a.err.page()
	note.line(span{"# Serving. Press Ctrl-C to stop.", faint})
	return note.flush()
}
