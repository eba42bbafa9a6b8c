package deploy

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	autoscalingv2 "k8s.io/api/autoscaling/v2"
	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"sigs.k8s.io/json"
	"sigs.k8s.io/kustomize/api/krusty"
	"sigs.k8s.io/kustomize/kyaml/filesys"
)

var overlays = []string{"laptop", "production"}

var kinds = map[string]func() metav1.Object{
	"v1 Namespace":                           func() metav1.Object { return new(corev1.Namespace) },
	"v1 ConfigMap":                           func() metav1.Object { return new(corev1.ConfigMap) },
	"v1 Secret":                              func() metav1.Object { return new(corev1.Secret) },
	"v1 Service":                             func() metav1.Object { return new(corev1.Service) },
	"v1 PersistentVolumeClaim":               func() metav1.Object { return new(corev1.PersistentVolumeClaim) },
	"apps/v1 StatefulSet":                    func() metav1.Object { return new(appsv1.StatefulSet) },
	"apps/v1 Deployment":                     func() metav1.Object { return new(appsv1.Deployment) },
	"batch/v1 CronJob":                       func() metav1.Object { return new(batchv1.CronJob) },
	"policy/v1 PodDisruptionBudget":          func() metav1.Object { return new(policyv1.PodDisruptionBudget) },
	"networking.k8s.io/v1 NetworkPolicy":     func() metav1.Object { return new(networkingv1.NetworkPolicy) },
	"autoscaling/v2 HorizontalPodAutoscaler": func() metav1.Object { return new(autoscalingv2.HorizontalPodAutoscaler) },
}

// manifests is a rendered overlay.
type manifests struct {
	dir     string
	objects []metav1.Object
}

// render does what kubectl apply -k would, up to the API server's strict decoding.
func render(t *testing.T, overlay string) manifests {
	t.Helper()
	for _, program := range []string{"sh", "openssl"} {
		if _, err := exec.LookPath(program); err != nil {
			t.Skip(err)
		}
	}
	root := copyOf(t, "k8s")
	m := manifests{dir: filepath.Join(root, "overlays", overlay)}
	run(t, "sh", filepath.Join(root, "make-secrets.sh"), m.dir)
	rendered, err := krusty.MakeKustomizer(krusty.MakeDefaultOptions()).Run(filesys.MakeFsOnDisk(), m.dir)
	check(t, err)
	for _, r := range rendered.Resources() {
		create := kinds[r.GetApiVersion()+" "+r.GetKind()]
		if create == nil {
			t.Fatalf("%s is of no known kind", r.CurId())
		}
		text, err := r.MarshalJSON()
		check(t, err)
		object := create()
		if faults, err := json.UnmarshalStrict(text, object); err != nil || len(faults) > 0 {
			t.Fatalf("%s: %v %v", r.CurId(), err, faults)
		}
		m.objects = append(m.objects, object)
	}
	return m
}

func all[T metav1.Object](m manifests) (found []T) {
	for _, object := range m.objects {
		if typed, ok := object.(T); ok {
			found = append(found, typed)
		}
	}
	return found
}

func named[T metav1.Object](t *testing.T, m manifests, name string) (none T) {
	t.Helper()
	for _, object := range all[T](m) {
		if object.GetName() == name {
			return object
		}
	}
	t.Fatalf("there is no %T named %s", none, name)
	return none
}

// pod is what a controller would make of its template.
type pod struct {
	corev1.PodTemplateSpec
	job bool
}

func (p pod) container() corev1.Container { return p.Spec.Containers[0] }

func (m manifests) pods(t *testing.T) (pods []pod) {
	add := func(name string, template corev1.PodTemplateSpec, selector *metav1.LabelSelector) *pod {
		if selector != nil && !selects(t, selector, template.Labels) || len(template.Spec.Containers) != 1 {
			t.Fatalf("%s does not select its own pods, or has not one container", name)
		}
		pods = append(pods, pod{*template.DeepCopy(), selector == nil})
		pods[len(pods)-1].Name = name
		return &pods[len(pods)-1]
	}
	for _, set := range all[*appsv1.StatefulSet](m) {
		for i := range *set.Spec.Replicas {
			p := add(fmt.Sprint(set.Name, "-", i), set.Spec.Template, set.Spec.Selector)
			p.Spec.Subdomain = set.Spec.ServiceName
			for _, claim := range set.Spec.VolumeClaimTemplates {
				p.Spec.Volumes = append(p.Spec.Volumes, corev1.Volume{Name: claim.Name, VolumeSource: corev1.VolumeSource{
					PersistentVolumeClaim: &corev1.PersistentVolumeClaimVolumeSource{ClaimName: claim.Name + "-" + p.Name},
				}})
			}
		}
	}
	for _, scaler := range all[*autoscalingv2.HorizontalPodAutoscaler](m) {
		deployment := named[*appsv1.Deployment](t, m, scaler.Spec.ScaleTargetRef.Name)
		for i := range *scaler.Spec.MinReplicas {
			add(fmt.Sprint(deployment.Name, "-", i), deployment.Spec.Template, deployment.Spec.Selector)
		}
	}
	for _, job := range all[*batchv1.CronJob](m) {
		add(job.Name+"-0", job.Spec.JobTemplate.Spec.Template, nil)
	}
	return pods
}

func selects(t *testing.T, selector *metav1.LabelSelector, set labels.Set) bool {
	compiled, err := metav1.LabelSelectorAsSelector(selector)
	check(t, err)
	return compiled.Matches(set)
}

// portOf returns the number of a named port, or 0.
func portOf(c corev1.Container, name string) int32 {
	if i := slices.IndexFunc(c.Ports, func(p corev1.ContainerPort) bool { return p.Name == name }); i >= 0 {
		return c.Ports[i].ContainerPort
	}
	return 0
}

func TestManifestsKeepTheRules(t *testing.T) {
	for _, overlay := range overlays {
		m := render(t, overlay)
		for _, p := range m.pods(t) {
			for rule, kept := range podRules(t, m, p) {
				if !kept {
					t.Errorf("%s: %s breaks the rule: %s", overlay, p.Name, rule)
				}
			}
		}
		for _, set := range all[*appsv1.StatefulSet](m) {
			peers := named[*corev1.Service](t, m, set.Spec.ServiceName).Spec
			if set.Spec.PodManagementPolicy != appsv1.ParallelPodManagement ||
				peers.ClusterIP != "None" || !peers.PublishNotReadyAddresses {
				t.Errorf("%s: the pods of %s could not find each other before they are ready", overlay, set.Name)
			}
		}
		for _, object := range m.objects {
			if _, global := object.(*corev1.Namespace); !global && object.GetNamespace() != "reckon" {
				t.Errorf("%s: %s is in the namespace %q", overlay, object.GetName(), object.GetNamespace())
			}
		}
	}
}

func podRules(t *testing.T, m manifests, p pod) map[string]bool {
	c, own := p.container(), p.Spec.SecurityContext
	var softLimit resource.Quantity
	for _, variable := range c.Env {
		if variable.Name == "GOMEMLIMIT" {
			softLimit = resource.MustParse(strings.TrimSuffix(variable.Value, "B"))
		}
	}
	budgeted := slices.ContainsFunc(all[*policyv1.PodDisruptionBudget](m), func(b *policyv1.PodDisruptionBudget) bool {
		return selects(t, b.Spec.Selector, p.Labels) && b.Spec.MaxUnavailable.IntValue() == 1
	})
	spread := slices.ContainsFunc(p.Spec.TopologySpreadConstraints, func(s corev1.TopologySpreadConstraint) bool {
		return s.TopologyKey == corev1.LabelTopologyZone && selects(t, s.LabelSelector, p.Labels)
	})
	open := slices.ContainsFunc(c.Ports, func(port corev1.ContainerPort) bool { return m.allows(t, nil, p, port.ContainerPort) })
	return map[string]bool{
		"not root":                    *own.RunAsNonRoot && *own.RunAsUser != 0,
		"the default seccomp profile": own.SeccompProfile.Type == corev1.SeccompProfileTypeRuntimeDefault,
		"no privileges": !*c.SecurityContext.AllowPrivilegeEscalation && !*p.Spec.AutomountServiceAccountToken &&
			slices.Equal(c.SecurityContext.Capabilities.Drop, []corev1.Capability{"ALL"}),
		"a read-only root":                    *c.SecurityContext.ReadOnlyRootFilesystem,
		"no variables from services":          !*p.Spec.EnableServiceLinks,
		"GOMEMLIMIT below the memory limit":   !softLimit.IsZero() && softLimit.Cmp(*c.Resources.Limits.Memory()) < 0,
		"requests within the limits":          c.Resources.Requests.Memory().Cmp(*c.Resources.Limits.Memory()) <= 0,
		"one eviction at a time":              p.job || budgeted,
		"spread over zones":                   p.job || spread,
		"probes for liveness and readiness":   p.job || c.LivenessProbe != nil && c.ReadinessProbe != nil,
		"closed to a stranger":                !open,
		"every port of its services is there": servesPorts(m, p),
	}
}

func servesPorts(m manifests, p pod) bool {
	for _, service := range m.servicesOf(p) {
		for _, port := range service.Spec.Ports {
			if portOf(p.container(), port.TargetPort.StrVal) != port.Port {
				return false
			}
		}
	}
	return true
}

func (m manifests) servicesOf(p pod) []*corev1.Service {
	return slices.DeleteFunc(all[*corev1.Service](m), func(s *corev1.Service) bool {
		return !labels.SelectorFromSet(s.Spec.Selector).Matches(labels.Set(p.Labels))
	})
}

// allows judges a TCP connection from a pod of the same namespace by the network policies.
func (m manifests) allows(t *testing.T, from labels.Set, to pod, port int32) bool {
	isolated := false
	for _, policy := range all[*networkingv1.NetworkPolicy](m) {
		if !selects(t, &policy.Spec.PodSelector, to.Labels) {
			continue
		}
		isolated = true
		for _, rule := range policy.Spec.Ingress {
			fromFits := len(rule.From) == 0 || slices.ContainsFunc(rule.From, func(peer networkingv1.NetworkPolicyPeer) bool {
				return peer.NamespaceSelector == nil && selects(t, peer.PodSelector, from)
			})
			portFits := len(rule.Ports) == 0 || slices.ContainsFunc(rule.Ports, func(p networkingv1.NetworkPolicyPort) bool {
				return p.Protocol == nil && p.Port.IntVal == port
			})
			if fromFits && portFits {
				return true
			}
		}
	}
	return !isolated
}
