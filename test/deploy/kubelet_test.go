package deploy

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	corev1 "k8s.io/api/core/v1"
)

// kubelet runs pods as containers on a sealed network, with their own commands, environment, volumes, user and memory
// limit. A service is a DNS name for all of its pods.
type kubelet struct {
	manifests
	t       *testing.T
	network string
	subnet  string // its first three numbers
	started int
	// addresses holds those of the running pods, by name.
	addresses map[string]string
	claims    map[string]bool
}

func newKubelet(t *testing.T, overlay string) *kubelet {
	k := &kubelet{
		manifests: render(t, overlay), t: t, network: thisRun + "-" + overlay,
		addresses: map[string]string{}, claims: map[string]bool{},
	}
	// The engine takes a chosen address only on a chosen subnet. These are reserved for testing networks.
	for third := 0; k.subnet == ""; third++ {
		subnet := fmt.Sprint("198.18.", third)
		_, err := output(exec.Command("docker", "network", "create", "--internal", label, "--subnet="+subnet+".0/24", k.network))
		if err == nil {
			k.subnet = subnet
		} else if third == 50 {
			t.Fatal(err)
		}
	}
	t.Cleanup(func() {
		for name := range k.addresses {
			if t.Failed() {
				t.Logf("%s:\n%s", name, lastLines(logsOf(k.containerOf(name))))
			}
			k.remove(name)
		}
		for volume := range k.claims {
			docker(t, "volume", "rm", volume)
		}
		docker(t, "network", "rm", k.network)
	})
	return k
}

func (k *kubelet) containerOf(pod string) string { return k.network + "-" + pod }

// start starts a pod at an address that no pod has had.
func (k *kubelet) start(p pod) {
	k.t.Helper()
	k.started++
	c, address, user := p.container(), fmt.Sprint(k.subnet, ".", 10+k.started), p.Spec.SecurityContext
	args := []string{
		"run", "-d", label, "--name=" + k.containerOf(p.Name), "--hostname=" + p.Name,
		"--network=" + k.network, "--ip=" + address, "--dns=127.0.0.1",
		fmt.Sprintf("--user=%d:%d", *user.RunAsUser, *user.RunAsGroup),
		"--read-only", "--cap-drop=ALL", "--security-opt=no-new-privileges",
		fmt.Sprint("--memory=", c.Resources.Limits.Memory().Value()),
	}
	if grace := p.Spec.TerminationGracePeriodSeconds; grace != nil {
		args = append(args, fmt.Sprint("--stop-timeout=", *grace))
	}
	for _, service := range k.servicesOf(p) {
		args = append(args, "--network-alias="+service.Name)
		if service.Name == p.Spec.Subdomain {
			args = append(args, "--network-alias="+p.Name+"."+service.Name)
		}
	}
	env := map[string]string{}
	for _, variable := range c.Env {
		env[variable.Name] = k.value(p, address, variable, env)
		args = append(args, "--env="+variable.Name+"="+env[variable.Name])
	}
	for _, mount := range c.VolumeMounts {
		args = append(args, k.mount(p, mount))
	}
	image, _, _ := strings.Cut(c.Image, ":")
	args = append(args, map[string]string{"reckon": reckonImage, "nats": natsImage}[image])
	for _, arg := range c.Args {
		args = append(args, expand(arg, env))
	}
	k.addresses[p.Name] = address
	docker(k.t, args...)
}

func (k *kubelet) remove(name string) {
	docker(k.t, "rm", "-f", k.containerOf(name))
	delete(k.addresses, name)
}

var reference = regexp.MustCompile(`\$\((\w+)\)`)

// expand leaves a reference as it is unless the variable came earlier, as Kubernetes does.
func expand(text string, env map[string]string) string {
	return reference.ReplaceAllStringFunc(text, func(found string) string {
		if value, ok := env[found[2:len(found)-1]]; ok {
			return value
		}
		return found
	})
}

func (k *kubelet) value(p pod, address string, variable corev1.EnvVar, earlier map[string]string) string {
	var value string
	var ok bool
	switch from := variable.ValueFrom; {
	case from == nil:
		return expand(variable.Value, earlier)
	case from.SecretKeyRef != nil:
		value = string(named[*corev1.Secret](k.t, k.manifests, from.SecretKeyRef.Name).Data[from.SecretKeyRef.Key])
		ok = value != ""
	case from.FieldRef != nil:
		value, ok = map[string]string{
			"status.podIP": address, "metadata.name": p.Name,
			"metadata.labels['" + corev1.LabelTopologyZone + "']": "zone-" + p.Name[len(p.Name)-1:],
		}[from.FieldRef.FieldPath]
	}
	if !ok {
		k.t.Fatalf("%s: %s has no value", p.Name, variable.Name)
	}
	return value
}

func (k *kubelet) mount(p pod, mount corev1.VolumeMount) string {
	i := slices.IndexFunc(p.Spec.Volumes, func(v corev1.Volume) bool { return v.Name == mount.Name })
	if i < 0 {
		k.t.Fatalf("%s has no volume %s", p.Name, mount.Name)
	}
	files := map[string][]byte{}
	switch volume := p.Spec.Volumes[i]; {
	case volume.EmptyDir != nil:
		return fmt.Sprint("--tmpfs=", mount.MountPath, ":uid=", *p.Spec.SecurityContext.RunAsUser)
	case volume.PersistentVolumeClaim != nil:
		return "--volume=" + k.claim(volume.PersistentVolumeClaim.ClaimName) + ":" + mount.MountPath + ":nocopy"
	case volume.ConfigMap != nil:
		for name, text := range named[*corev1.ConfigMap](k.t, k.manifests, volume.ConfigMap.Name).Data {
			files[name] = []byte(text)
		}
	case len(volume.Secret.Items) == 0:
		files = named[*corev1.Secret](k.t, k.manifests, volume.Secret.SecretName).Data
	default:
		for _, item := range volume.Secret.Items {
			files[item.Path] = named[*corev1.Secret](k.t, k.manifests, volume.Secret.SecretName).Data[item.Key]
		}
	}
	dir := filepath.Join(k.dir, "mounts", p.Name, mount.Name)
	check(k.t, writeFiles(dir, files))
	return "--volume=" + dir + ":" + mount.MountPath + ":ro"
}

// claim returns a volume that the pods' user may write to, as fsGroup would make it. It takes that from the image.
func (k *kubelet) claim(name string) string {
	volume := k.network + "-" + name
	if !k.claims[volume] {
		docker(k.t, "volume", "create", label, volume)
		k.claims[volume] = true
		docker(k.t, "rm", docker(k.t, "create", label, "--network=none", "--volume="+volume+":/data", reckonImage))
	}
	return volume
}

// awaitReady waits until each of a pod's probes has passed.
func (k *kubelet) awaitReady(p pod) {
	k.t.Helper()
	c := p.container()
	for _, probe := range []*corev1.Probe{c.StartupProbe, c.ReadinessProbe, c.LivenessProbe} {
		if probe == nil {
			continue
		}
		get := probe.HTTPGet
		scheme := strings.ToLower(string(cmp.Or(get.Scheme, corev1.URISchemeHTTP)))
		target := api{
			url: fmt.Sprintf("%s://%s:%d", scheme, k.addresses[p.Name], portOf(c, get.Port.StrVal)),
			tls: &tls.Config{InsecureSkipVerify: true}, // as for a real probe
		}
		eventually(k.t, p.Name, func() error {
			err := target.call("GET", get.Path, "", nil)
			if errors.Is(err, syscall.EHOSTUNREACH) &&
				docker(k.t, "inspect", "--format={{.State.Running}}", k.containerOf(p.Name)) != "true" {
				k.t.Fatalf("%s has ended", p.Name)
			}
			return err
		})
	}
}
