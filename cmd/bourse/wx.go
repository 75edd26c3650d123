package main

import (
	"cmp"
	"crypto/rand"
	"errors"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"github.com/bourse/bourse/wxauth"
)

const testnetWallet = "https://testnet.wx.network"

func chainOf(testnet bool) wxauth.Chain {
	if testnet {
		return wxauth.Testnet
	}
	return wxauth.Mainnet
}

func (a *app) wxCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "wx", Short: "Make and check WX Network wallet logins"}
	cmd.AddCommand(a.wxLinkCommand(), a.wxVerifyCommand())
	return parent(cmd)
}

// linkWords respells the fields that the library's errors name.
var linkWords = strings.NewReplacer("wxauth: ", "", "Referrer", "the site's URL", "WalletURL", "--wallet-url",
	"SuccessPath", "--success-path", "IconPath", "--icon", "Name", "--name", "Data", "--data")

func (a *app) wxLinkCommand() *cobra.Command {
	var link wxauth.Link
	cmd := &cobra.Command{
		Use:   "link SITE-URL",
		Short: "Make a link that asks a wallet to sign in",
		Long: `Make a link that asks a wallet to sign in to a site, and show what it will sign.
Open it in a browser, then check the address that comes back with "wx verify".`,
		Example: `  bourse wx link https://example.com --name "My shop" --success-path /auth/wx`,
		Args:    takes(1, 1),
		RunE: func(_ *cobra.Command, args []string) error {
			link.Referrer = args[0]
			return a.wxLink(link)
		},
	}
	cmd.Flags().StringVar(&link.Name, "name", "", "what the wallet calls the site (default its host)")
	cmd.Flags().StringVar(&link.Data, "data", "", "the `challenge` to sign (default a random one)")
	cmd.Flags().StringVar(&link.SuccessPath, "success-path", "", "the `path` under SITE-URL to return to")
	cmd.Flags().StringVar(&link.IconPath, "icon", "", "the logo's `path` under SITE-URL, or its URL")
	cmd.Flags().StringVar(&link.WalletURL, "wallet-url", "", "the wallet's `URL` (default $"+walletVariable+")")
	cmd.Flags().BoolVar(&link.Debug, "debug", false, "have the wallet say why it refuses a link")
	return cmd
}

func (a *app) wxLink(link wxauth.Link) error {
	if a.flags.sandbox {
		return usagef(`the wallet of --sandbox would end with this command: run "bourse sandbox", and use its %s`,
			walletVariable)
	}
	if link.WalletURL = cmp.Or(link.WalletURL, a.env.get(walletVariable)); link.WalletURL == "" && a.flags.testnet {
		link.WalletURL = testnetWallet
	}
	host, badHost := link.Host()
	link.Name, link.Data = cmp.Or(link.Name, host), cmp.Or(link.Data, rand.Text())
	address, err := link.URL()
	if err = cmp.Or(badHost, err); err != nil {
		return usagef("%s", linkWords.Replace(err.Error()))
	}
	verify := []string{"wx", "verify", "--host", host, "--data", link.Data}
	if a.flags.testnet {
		verify = append(verify, "--testnet")
	}
	return a.show(struct {
		URL  string `json:"url"`
		Host string `json:"host"`
		Data string `json:"data"`
	}{address, host, link.Data}, func(p *page) {
		p.line(span{address, bold})
		p.line()
		p.field("signs host", host)
		p.field("signs data", link.Data)
		p.field("then run", commandLine(verify...)+` "CALLBACK-URL"`)
	})
}

func (a *app) wxVerifyCommand() *cobra.Command {
	var host, data, chainName string
	cmd := &cobra.Command{
		Use:   "verify CALLBACK-URL --data CHALLENGE",
		Short: "Check the address that a wallet returned to",
		Long: `Check the address that a wallet returned to, or only its query: that the key
signed this host and challenge, and that the account is the key's. It makes no
request. Quote the address, since it has & in it.`,
		Example: `  bourse wx verify "https://example.com/auth/wx/?s=…&p=…&a=…" --data 0123456789abc`,
		Args:    takes(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if !cmd.Flags().Changed("data") {
				return usagef("--data is missing: give the link's challenge, which the wallet does not send back")
			}
			chain, err := parseChain(chainName, a.flags.testnet)
			if err != nil {
				return err
			}
			return a.wxVerify(args[0], host, data, chain)
		},
	}
	cmd.Flags().StringVar(&data, "data", "", "the link's `challenge`")
	cmd.Flags().StringVar(&host, "host", "", "the site's host `name` (default that of CALLBACK-URL)")
	cmd.Flags().StringVar(&chainName, "chain", "", "mainnet, testnet, stagenet or a chain's `letter` (default mainnet)")
	offer(cmd, "chain", "mainnet", "testnet", "stagenet")
	return cmd
}

func parseChain(name string, testnet bool) (wxauth.Chain, error) {
	for _, chain := range []wxauth.Chain{wxauth.Mainnet, wxauth.Testnet, wxauth.Stagenet} {
		if strings.EqualFold(name, chain.String()) {
			return chain, nil
		}
	}
	switch len(name) {
	case 0:
		return chainOf(testnet), nil
	case 1:
		return wxauth.Chain(name[0]), nil
	}
	return 0, usagef("--chain is %.20q: use mainnet, testnet, stagenet or one letter", name)
}

func (a *app) wxVerify(address, host, data string, chain wxauth.Chain) error {
	site, query, whole := strings.Cut(trimBlank(address), "?")
	if !whole {
		site, query = "", site
	}
	query, _, _ = strings.Cut(query, "#")
	values, _ := url.ParseQuery(query) // ParseCallback names what is missing
	callback, err := wxauth.ParseCallback(values)
	if err != nil {
		return advise(usage(err), "Give the whole address in quotes: a shell cuts it at the first &.")
	}
	if u, err := url.Parse(site); host == "" && (err != nil || u.Host == "") {
		return usagef("the callback names no site: give --host")
	} else if host == "" {
		// A wallet signs the host as a browser spells it, whatever the scheme and the port.
		if host, err = (wxauth.Link{Referrer: "https://" + u.Host}).Host(); err != nil {
			return usagef("%s", linkWords.Replace(err.Error()))
		}
	}

	switch err := wxauth.Verify(chain, host, data, callback); {
	case errors.Is(err, wxauth.ErrBadSignature):
		return advise(err, "It is not over the host %q and the data %.80q. "+
			"A wallet signs the host in lower case, with no port.", host, data)
	case errors.Is(err, wxauth.ErrWrongChain):
		return advise(err, "Give --chain for an account that is not on %v.", chain)
	case errors.Is(err, wxauth.ErrMalformedCallback):
		return usage(err)
	case err != nil:
		return err
	}
	return a.show(struct {
		Address   string `json:"address"`
		PublicKey string `json:"public_key"`
		Chain     string `json:"chain"`
		Host      string `json:"host"`
		Data      string `json:"data"`
	}{callback.Address, callback.PublicKey, chain.String(), host, data}, func(p *page) {
		p.line(span{"The signature is good.", green})
		p.field("address", callback.Address)
		p.field("public key", callback.PublicKey)
		p.field("chain", chain.String())
		p.field("host", host)
		p.field("data", data)
	})
}
